"""The traced schema of each of serde's representations, in the hands of an outside validator."""

import copy
import json

from jsonschema import Draft202012Validator

from harness import run_peer

GONE = object()
OTHERS = [GONE, None, True, -1, 300, 1.5, "x", "Unit", [], {}, {"Unit": 1}]


def paths(value, path=()):
    parts = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else []
    for key, part in parts:
        yield (*path, key)
        yield from paths(part, (*path, key))


def changed(document, path, other):
    document = holder = copy.deepcopy(document)
    for key in path[:-1]:
        holder = holder[key]
    if other is GONE:
        del holder[path[-1]]
    else:
        holder[path[-1]] = other
    return document


def test_the_schema_takes_what_the_type_takes_and_refuses_what_it_refuses():
    sample = json.loads(run_peer("serde-sample"))
    changes = [(path, other) for path in paths(sample) for other in OTHERS]
    documents = [sample] + [changed(sample, *change) for change in changes]
    questions = [json.dumps({"model": "serde", "json": json.dumps(each), "lax": False}) for each in documents]
    answers = [json.loads(line) for line in run_peer("validate", stdin="\n".join(questions)).splitlines()]
    Draft202012Validator.check_schema(answers[0]["schema"])
    validator = Draft202012Validator(answers[0]["schema"])
    validator.validate(sample)

    wrong = []
    for (path, other), document, answer in zip(changes, documents[1:], answers[1:], strict=True):
        valid = validator.is_valid(document)
        if answer["value"] is not None:
            validator.validate(json.loads(answer["value"]))
        # An untagged enum is any value, this validator asserts no formats, and serde reads a struct from a list too.
        excused = path[0] == "untagged" or (path[-1] in ("id", "placedAt") and isinstance(other, str))
        if valid != (answer["value"] is not None) and not (excused if valid else other == []):
            wrong.append((path, other, valid))
    assert wrong == [] and len(changes) > 800
