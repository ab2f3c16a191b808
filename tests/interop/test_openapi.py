"""The OpenAPI document, in the hands of public tools."""

import importlib
import json
import subprocess

import pytest
from openapi_spec_validator import OpenAPIV31SpecValidator

from harness import showcase

DOCUMENT = "/documentation-service/openapi"


@pytest.fixture(scope="module")
def shop(tmp_path_factory):
    with showcase(tmp_path_factory.mktemp("storage"), "s3cret") as target:
        yield target


def document_of(target):
    return target.get(DOCUMENT, headers={"Authorization": "Bearer s3cret"}).json()


def test_the_documents_are_valid(shop, server):
    for target in (shop, server):
        OpenAPIV31SpecValidator(document_of(target)).validate()


def test_a_generated_client_makes_real_calls(shop, tmp_path, monkeypatch):
    (tmp_path / "openapi.json").write_text(json.dumps(document_of(shop)))
    command = "openapi-python-client generate --path openapi.json --meta none --output-path generated"
    subprocess.run(command.split(), cwd=tmp_path, check=True)
    monkeypatch.syspath_prepend(tmp_path)
    client = importlib.import_module("generated").AuthenticatedClient(shop.url, token="s3cret")
    assert importlib.import_module("generated.api.shop.shop_add").sync(40, b=2, client=client) == 42

    models = importlib.import_module("generated.models")
    tree = {"label": "a", "children": [{"label": "b", "children": []}]}
    body = models.ShopGrowBody.from_dict({"tree": tree, "at": {"x": 1, "y": 2}})
    reply = importlib.import_module("generated.api.shop.shop_grow").sync_detailed(client=client, body=body)
    assert json.loads(reply.content) == {"tree": tree, "at": {"x": 1, "y": 2}}


def test_schemathesis_finds_no_server_error_and_no_reply_that_breaks_the_schema(shop, tmp_path):
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
    command = ["schemathesis", "run", shop.url + DOCUMENT, "--url", shop.url, "-H", "Authorization: Bearer s3cret"]
    command += ["--checks", checks, "--max-examples", "40", "--seed", "1", "--phases", "examples,coverage,fuzzing"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    print(run.stdout, run.stderr)
    assert run.returncode == 0
