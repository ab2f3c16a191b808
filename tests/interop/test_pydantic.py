"""Our validation beside pydantic's, and our schemas beside a real validator. Our types are in peer/models.rs."""

import json
import re
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from enum import Enum, IntEnum
from pathlib import Path
from typing import Annotated, Literal
from uuid import UUID

import pydantic
import pytest
from jsonschema import Draft202012Validator
from pydantic import AliasChoices, BaseModel, ConfigDict, Field, StringConstraints, TypeAdapter, ValidationError

from harness import run_peer


class Color(Enum):
    RED = "RED"
    GREEN = "GREEN"


class Point(BaseModel):
    x: int
    y: int = 0


class Priority(IntEnum):
    LOW = 1
    HIGH = 5


class Raised(BaseModel):
    x: int
    height: float


class Order(BaseModel):
    model_config = ConfigDict(extra="forbid")
    orderId: int = Field(validation_alias=AliasChoices("orderId", "key"))
    points: list[Point] = []
    note: str | None = None
    exact: pydantic.StrictInt = 0


class Open(BaseModel):
    model_config = ConfigDict(extra="allow")
    x: int


class Tree(BaseModel):
    label: str
    children: list["Tree"]


class Form(BaseModel):
    model_config = ConfigDict(str_strip_whitespace=True)
    names: list[str] = Field(min_length=1, title="Names", examples=[["ada"]])
    pair: Annotated[tuple[int, int], Field(strict=True)] | None = None
    address: Annotated[str, Field(max_length=7)] | None = None


class Cat(BaseModel):
    kind: Literal["cat"]
    lives: int


class Dog(BaseModel):
    kind: Literal["dog"]
    name: str


def texts(*values):
    return [json.dumps(value) for value in values]


ANY_TYPE = texts(None, True, 1, 1.5, "x", [], {})
NUMBERS = [
    "0",
    "-7",
    "3.0",
    "2.5",
    "1e3",
    "NaN",
    "Infinity",
    *texts("123", " 12 ", "+1", "1_000", "1.0", "2.72", "", "1."),
]
STAMPS = texts(
    *("2025-01-15T12:00:00", "2025-01-15 12:00", "2025-01-15T12:00:00.5Z", "2025-01-15T12:00:00-03:30", "2025-01-15"),
    *("2025-01-15T00:00:00", "2025-02-30T00:00:00", "2025-01-15T25:00:00", "15/01/2025", "20250115T120000"),
    *("20250102", "0000-01-01T00:00:00", "2025-01-15T12:00:00\N{MINUS SIGN}03:30"),
    "2025-01-15T12:00:00.123456789",
    *(1736942400, 1736942400500, 1736899200, "1736942400"),
)
LISTS = texts([1], [1, 2], [1, 1], [1, 2, 3], ["1"], [1, "x", None])

# Each of our models, with pydantic's equivalent if it has one, and its inputs beside ANY_TYPE.
MODELS = {
    "int": (Annotated[int, Field(ge=-(2**63), le=2**63 - 1)], [*NUMBERS, str(2**63 - 1), str(2**63), "1,", "[1"]),
    "byte": (Annotated[int, Field(ge=0, le=255)], texts(255, 256, -1, "256")),
    "float": (float, [*NUMBERS, "1e999", *texts("inf", "1e-3", "1,5")]),
    "bool": (bool, ["0", "2", "1.0", *texts(False, "true", "FALSE", "yes", "Off", "t", "N", "1", "0", "maybe")]),
    "str": (str, texts("", "é😀")),
    "optional": (int | None, texts("1", "null")),
    "color": (Color, texts("RED", "red", "BLUE")),
    "datetime": (datetime, STAMPS),
    "aware": (pydantic.AwareDatetime, STAMPS[:5]),
    "naive": (pydantic.NaiveDatetime, STAMPS[:5]),
    "date": (date, STAMPS),
    "time": (time, texts("12:30", "12:30:15.25", "24:01", "12:30:00Z")),
    "duration": (
        timedelta,
        texts(
            *("PT1.5S", "P1DT2H", "-P1W", "02:30:00", "1 day, 0:00:01", "P1Y", "PT", "90", 0.1 + 0.2, "1 day", "1d"),
            *("00:01", "00:60:03", "-1d", "2 DAYS 10:10", str(timedelta(hours=-1)), str(timedelta(days=-2))),
            "P0Y0M3D",
        ),
    ),
    "uuid": (UUID, texts("67e55044-10b1-426f-9247-bb680e5fe0c8", "67E5504410B1426F9247BB680E5FE0C8")),
    "decimal": (Decimal, ["0.1", "19.90", *texts("19.90", "1e-3", " 1 ")]),
    "price": (
        Annotated[Decimal, Field(max_digits=5, decimal_places=2)],
        texts("999.99", "-999.99", "1.50000", "0", "1234.56", "0.001", "1000", "1e3", "0.000001"),
    ),
    "link": (
        Annotated[pydantic.AnyUrl, pydantic.UrlConstraints(allowed_schemes=["http", "https"])],
        texts("https://example.com/a", "HTTP://example.com", "ftp://example.com", "localhost:80", "http:example.com"),
    ),
    "letters": (
        Annotated[str, Field(pattern=r"^\p{Lu}\p{L}*\d?$")],
        texts("Zoë", "Ωμέγα1", "zoë", "A\N{ARABIC-INDIC DIGIT ONE}"),
    ),
    "form": (
        Form,
        texts(
            *({"names": [" a "]}, {"names": ["a"], "pair": [1, "2"]}, {"names": ["a"], "address": "10.0.0.10"}),
            {"names": ["a"], "preview": "cut \ud83d"},
        ),
    ),
    "coerced str": (Annotated[str, Field(coerce_numbers_to_str=True)], []),
    "partial points": (list[Point], ['[{"x": 1}, {"y": 2', '[{"x": 1}, {"y": 2}', '[{"y": 2}, {"x": 1}', '[{"y": 2}]']),
    "partial map": (
        dict[str, list[int]],
        ['{"a": [1], "b": "x"', '{"a": [1, "x"]', '{"a": "x", "b": []', '{"a": [1, 2'],
    ),
    "partial embedded": (list[pydantic.Json[list[int]]], ['["[1]", "[2, null, ', '["[1, "]']),
    "list": (list[int], LISTS),
    "set": (set[int], LISTS),
    "tuple": (tuple[int, str], texts([1, "a"], [1], [1, "a", 2], ["1", 2])),
    "map": (dict[int, float], texts({"1": 1.5}, {"x": 1}, {"1": "2"}, {"-1": None})),
    "stepped": (Annotated[int, Field(gt=0, le=100, multiple_of=5)], texts(5, 100, 0, 105, 7, "10")),
    "fraction": (Annotated[float, Field(allow_inf_nan=False, ge=0, lt=1)], ["0", "0.99", "-0.1", "NaN", '"0.5"']),
    "short": (Annotated[str, Field(min_length=2, max_length=4)], texts("éé", "😀😀😀😀", "abcde")),
    "cleaned": (
        Annotated[str, StringConstraints(strip_whitespace=True, to_lower=True, min_length=1)],
        texts(" Ab ", " "),
    ),
    "word": (Annotated[str, Field(pattern="^[a-z]+$")], texts("abc", "ab1", "")),
    "few": (Annotated[list[int], Field(min_length=1, max_length=2)], LISTS[:5]),
    "recent": (Annotated[date, Field(gt=date(2020, 1, 1))], texts("2020-01-01", "2020-01-02")),
    "point": (Point, [*texts({"x": 1}, {"y": 2, "x": 1, "z": 3}, {"x": "1", "y": None}), '{"x": 1, "x": 2}']),
    "order": (
        Order,
        texts(
            {"orderId": 1},
            {"key": 1, "note": None},
            {"order_id": 1},
            {"key": "x"},
            {"orderId": "1", "exact": "1"},
            {"orderId": 1, "points": [{"x": 1}, {"y": "a"}, 5], "note": 1, "more": 1},
        ),
    ),
    "open": (Open, texts({"x": 1, "more": [None]}, {"more": 1})),
    "tree": (Tree, texts({"label": "a", "children": [{"label": "b", "children": []}]}, {"children": [{"label": 1}]})),
    "either": (int | str, texts("1", -1)),
    "figure": (int | float, ["3", "3.0", "1e3", *texts("3", "3.5")]),
    "several": (set[int] | list[int], texts([3, 1, 1], [3, 1])),
    "spot": (
        Point | Raised | list[Point] | list[Raised],
        texts(
            *({"x": 1}, {"x": 1, "height": 2}, {"x": 1, "y": 2, "height": 3.5}, {"x": 1, "height": "2"}),
            *({"x": 1, "height": None}, [{"x": 1, "height": 2}], [{"x": 1, "height": 2}, {"x": 1}]),
        ),
    ),
    "priority": (Priority, texts(5, 2, "5", "LOW")),
    "pet": (
        Annotated[Cat | Dog, Field(discriminator="kind")],
        texts({"lives": 9, "kind": "cat"}, {"kind": "cat", "lives": "9"}, {"kind": "dog"}, {"kind": "fish"}),
    ),
    "embedded": (pydantic.Json[list[int]], texts("[1]", '[1, "x"]', "[")),
    "size": (pydantic.ByteSize, texts("1.5 GiB", "10MB", "2k", "1 parsec", "0.5 B", "12", "16 bit", "1.5 Kibit")),
    "base64": (pydantic.Base64Bytes, texts("aGk=", "aGk", "a!Gk=", "aGk===")),
    "distinct": (None, LISTS),
    "device": (
        None,
        texts(
            *({"id": 1, "kind": "cat", "lives": 9}, {"id": 1, "kind": "dog", "name": "a", "x": 1}),
            *({"id": 1, "kind": "cat", "name": "a"}, {"id": 1}, {"id": 1, "kind": "cat", "lives": 9, "y": 1}),
        ),
    ),
    "stroke": (
        None,
        texts(
            *({"t": "Dot"}, {"t": "Line", "c": [1, 2]}, {"t": "Line", "c": [1]}),
            *({"t": "Arc", "c": {"radius": 1}}, {"t": "Arc"}),
        ),
    ),
    "step": (None, texts("Stop", "Up", {"Up": 1}, {"Up": "1"}, {"Up": 1, "Stop": None}, {"Stop": None})),
    "shape": (
        None,
        texts(
            {"color": "red"},
            {"color": "red", "radius": 1, "@type": "dataclass", "@subtype": "contract.Circle"},
            {"color": "red", "@subtype": "contract.Circle"},
            {"color": "red", "@subtype": "contract.Square"},
        ),
    ),
}
CASES = [(model, text, lax) for model, (_, own) in MODELS.items() for text in own + ANY_TYPE for lax in (False, True)]


def in_both_modes(model, *inputs):
    return {(model, text, lax) for text in inputs for lax in (False, True)}


# Each deliberate difference, under the words that the manual has for it, with exactly the cases that show it.
DIFFERENCES = {
    "Numbers": {
        *(("int", "3.0", False), ("int", "1e3", False), ("int", '"1."', True), *in_both_modes("float", "1e999")),
        *(("coerced str", "1", False), ("coerced str", "1.5", False)),
    },
    "Enums": {("color", '"red"', True), ("priority", "true", False)},
    "Dates": {
        *in_both_modes("datetime", '"20250115T120000"', '"20250102"'),
        *in_both_modes("date", '"20250102"'),
        *(("date", '"20250115T120000"', True), ("datetime", '"1736942400"', False)),
    },
    "Times of day": {*in_both_modes("time", '"12:30:00Z"'), ("time", "1", True), ("time", "1.5", True)},
    "Durations": {*in_both_modes("duration", '"P1Y"', '"-1 day, 23:00:00"', '"00:60:03"'), ("duration", '"90"', True)},
    "Byte sizes": {*in_both_modes("size", '"0.5 B"', "1.5"), ("size", "true", True)},
    "Base64": in_both_modes("base64", '"a!Gk="', '"aGk"'),
    "Decimals": in_both_modes("decimal", "19.90"),
    "URLs": {("link", '"http:example.com"', False)},
    "Patterns": in_both_modes("letters", r'"A\u0661"'),
    "Fields": {
        *in_both_modes("order", '{"key": "x"}'),
        *in_both_modes("form", r'{"names": ["a"], "preview": "cut \ud83d"}'),
        ("form", '{"names": ["a"], "pair": [1, "2"]}', True),
    },
    "Unions": in_both_modes("several", "[3, 1]"),
    "Partial JSON": {*in_both_modes("partial map", '{"a": [1, 2'), *in_both_modes("partial points", '[{"y": 2}]')},
}


@pytest.fixture(scope="module")
def answers():
    questions = "".join(json.dumps({"model": model, "json": text, "lax": lax}) + "\n" for model, text, lax in CASES)
    return dict(zip(CASES, map(json.loads, run_peer("validate", stdin=questions).splitlines()), strict=True))


def outcomes(case, answer):
    """pydantic's outcome and ours: a value's repr, or a sorted list of codes with locations."""
    model, text, lax = case
    adapter = TypeAdapter(MODELS[model][0])

    def validated(text, strict):
        try:
            partial = "trailing-strings" if model.startswith("partial") else False
            value = adapter.validate_json(text, strict=strict or None, experimental_allow_partial=partial)
        except ValidationError as error:
            return sorted((entry["type"], *map(str, entry["loc"])) for entry in error.errors())
        return repr(value)

    if answer["value"] is None:
        return validated(text, not lax), sorted((entry["type"], *map(str, entry["loc"])) for entry in answer["errors"])
    return validated(text, not lax), validated(answer["value"], True)


def test_values_codes_and_locations_are_pydantics_but_for_the_listed_differences(answers):
    compared = {case: outcomes(case, answer) for case, answer in answers.items() if MODELS[case[0]][0]}
    differing = {case: pair for case, pair in compared.items() if pair[0] != pair[1]}
    listed = {case for cases in DIFFERENCES.values() for case in cases}
    print(len(compared), "compared,", len(differing), "differ")
    for case in sorted(differing.keys() ^ listed):
        print(case, compared[case])
    assert differing.keys() == listed
    assert len({case[:2] for case in compared}) >= 200


def test_the_manual_lists_each_difference():
    manual = (Path(__file__).parents[2] / "src/guide/validation.md").read_text()
    assert [words for words in DIFFERENCES if f"| {words} |" not in manual] == []


def test_a_real_validator_agrees_with_our_strict_decoder(answers):
    checked = 0
    for (model, text, lax), answer in answers.items():
        codes = {entry["type"] for entry in answer["errors"]}
        if model == "letters":
            continue  # Python's `re` has no Unicode classes.
        # The validator takes only JSON, and does not assert formats, encodings or extension keywords.
        beyond_keywords = any(
            re.match("json_|date|time|base64|byte_size$|finite|uuid|decimal|url", code) and "_type" not in code
            for code in codes
        )
        is_annotated = (model, *codes) in {
            ("recent", "greater_than"),
            ("cleaned", "string_too_short"),
            ("embedded", "int_type"),
        }
        if lax or " " in model or re.search("NaN|Infinity", text) or beyond_keywords or is_annotated:
            continue
        Draft202012Validator.check_schema(answer["schema"])
        validator = Draft202012Validator(answer["schema"])
        assert validator.is_valid(json.loads(text)) == (not codes), (model, text, codes)
        assert codes or validator.is_valid(json.loads(answer["value"])), (model, answer["value"])
        checked += 1
    print(checked, "checked")
    assert checked >= 300


def test_year_zero_is_ours_alone(answers):
    case = ("datetime", '"0000-01-01T00:00:00"', False)
    assert answers[case]["value"] == case[1] and outcomes(case, answers[case])[0] == [("datetime_parsing",)]


def test_nanoseconds_are_ours_alone(answers):
    case = ("datetime", '"2025-01-15T12:00:00.123456789"', False)
    assert answers[case]["value"] == case[1] and outcomes(case, answers[case])[0].endswith(" 123456)")


def test_titles_and_examples_stand_in_the_schema_as_pydantics_do(answers):
    ours = answers["form", "{}", False]["schema"]["$defs"]["Form"]["properties"]["names"]
    assert ours == Form.model_json_schema()["properties"]["names"]
