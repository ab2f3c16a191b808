"""Real replies pass their own schemas, and requests built from the document mean what they say, in Ajv and jsonschema."""

import json
import os
import subprocess
from pathlib import Path
from urllib.parse import quote, urlencode, urljoin

import pytest
from jsonschema import Draft202012Validator
from openapi_spec_validator import OpenAPIV31SpecValidator

from harness import NODE_TOOLS, oddities, showcase

DOCUMENT = "/meta/docs/openapi"
POINT = {"x": 1, "y": 2}
FORMATS = {
    "span": "-P1DT0.5S",
    "link": "https://example.com/",
    "size": "1 KiB",
    "price": 1.5,
    "wait": "PT1S",
    "code": "Ab-1",
}
ANY = object()

# An operation, its arguments, and the result.
CALLS = [
    *(
        ("files_copy", {"from": text, "to": "backup", "depth": 5}, [text, "backup", 5])
        for text in [".", "..", "", "a/b"]
    ),
    ("files_item", {"id": 1}, 1),
    ("files_item_", {"id": 2}, 2),
    ("class_limit", {}, 5),
    ("class_near", {"at": POINT, "tags": ["[1]"]}, [POINT, ["[1]"]]),
    ("class_near", {"tags": []}, [None, []]),
    ("class_list", {"self": {"ab": 9}, "list": [{"Fork": {"left": {"Leaf": 1}, "right": "Empty"}}]}, ANY),
    ("class_wide", {"wide": {"number": 2**127, "by_flag": {"true": [[1]]}, "more": 1}}, ANY),
    ("class_formats", {"formats": {**FORMATS, "due": "2031-01-01"}}, ANY),
    ("class_formats", {}, ANY),
    ("class_open", {"mode": "title", "event": {"kind": "Unknown"}}, ["name", {"kind": "Unknown"}]),
    ("class_traced", {}, {"written": False, "score": None}),
    ("class_declared", {}, {"count": 0, "score": None}),
    ("class_everything", {}, ANY),
]


@pytest.fixture(scope="module")
def odd():
    with oddities("unused") as target:
        yield target


def errors_of(document, cases):
    """For each schema and value, what Ajv says and what jsonschema says. Both check formats."""
    components = document["components"]
    ajv = subprocess.check_output(
        ["node", Path(__file__).with_name("ajv_check.cjs")],
        input=json.dumps({"components": components, "cases": cases}),
        env={**os.environ, "NODE_PATH": str(NODE_TOOLS)},
        text=True,
    )

    def in_python(schema, value):
        checker = Draft202012Validator.FORMAT_CHECKER
        validator = Draft202012Validator({**schema, "components": components}, format_checker=checker)
        return "; ".join(error.message for error in validator.iter_errors(value))

    return list(zip(json.loads(ajv), [in_python(*case) for case in cases], strict=True))


def call(target, document, operation_id, values):
    """Makes a call as OpenAPI says, with curl, which resolves dots. Returns the result, and each value with its schema."""
    operations = ((path, *item) for path, methods in document["paths"].items() for item in methods.items())
    path, method, operation = next(found for found in operations if found[2]["operationId"] == operation_id)
    values, query, cases = dict(values), {}, []
    for parameter in operation["parameters"]:
        if (name := parameter["name"]) not in values:
            continue
        value, content = values.pop(name), parameter.get("content")
        cases.append((content["application/json"]["schema"] if content else parameter["schema"], value))
        text = json.dumps(value) if content else str(value)
        if parameter["in"] == "query":
            query[name] = text
        path = path.replace(f"{{{name}}}", quote(text, safe=""))
    base = urljoin(target.url + DOCUMENT, document["servers"][0]["url"]).rstrip("/")
    command = ["curl", "--silent", "--fail-with-body", "-X", method.upper(), f"{base}{path}?{urlencode(query)}"]
    if "requestBody" in operation:
        cases.append((operation["requestBody"]["content"]["application/json"]["schema"], values))
        command += ["--data-raw", json.dumps(values)]
    result = json.loads(subprocess.check_output(command))
    return result, [*cases, (operation["responses"]["200"]["content"]["application/json"]["schema"], result)]


def test_requests_mean_what_they_say_and_replies_pass_their_schemas(odd):
    document = odd.get(DOCUMENT).json()
    OpenAPIV31SpecValidator(document).validate()
    cases = []
    for operation_id, values, expected in CALLS:
        result, more = call(odd, document, operation_id, values)
        assert expected is ANY or result == expected, operation_id
        cases += more
    assert [(case, errors) for case, errors in zip(cases, errors_of(document, cases), strict=True) if any(errors)] == []


@pytest.mark.parametrize("wrong", [{"code": "Ag-1"}, {"code": "a-٣"}, {"span": "P1Y"}, {"wait": "-PT1S"}])
def test_what_the_server_refuses_both_validators_refuse(odd, wrong):
    formats = {**FORMATS, **wrong}
    assert odd.post("/class/formats", json={"formats": formats}).status_code == 400
    [errors] = errors_of(odd.get(DOCUMENT).json(), [({"$ref": "#/components/schemas/Formats"}, formats)])
    assert all(errors)


def test_ajv_compiles_every_named_schema(odd, server, tmp_path):
    with showcase(tmp_path) as shop:
        documents = [target.get("/documentation-service/openapi").json() for target in (server, shop)]
    for document in [*documents, odd.get(DOCUMENT).json()]:
        cases = [({"$ref": f"#/components/schemas/{name}"}, 0.5) for name in document["components"]["schemas"]]
        assert all(all(errors) for errors in errors_of(document, cases))


def test_the_explorer_and_the_browser_client_find_a_moved_documentation_service(browser, odd):
    page = browser.new_page()
    page.goto(odd.url + "/meta/docs")
    page.get_by_role("link", name="everything").wait_for()
    results = page.evaluate("""async () => {
        const {connect} = await import("./client.js");
        const {files} = await connect();
        const {class: odd} = await connect(location.origin, {documentation: "meta/docs"});
        return [await files.copy({from: ".", to: "b"}), await files.item_post({key: 2}), await odd.near({tags: ["a"]})];
    }""")
    assert results == [[".", "b", 1], 2, [None, ["a"]]]
    page.close()
