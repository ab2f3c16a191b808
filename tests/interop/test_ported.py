"""Each call goes from kaia's client to kaia's server, and again by way of our server and our client. Both must agree."""

import json
import os
import sys
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from types import SimpleNamespace

import pytest
import requests
import websocket
from foundation_kaia.marshalling import ApiCall

from harness import EXAMPLES, serving
from ported import IPorted, Start, Stop

CALLS = [
    ("latest", 7),
    *(("defaults", "a"), ("defaults", "a", 1), ("defaults", "a", 1, None), ("defaults", "a", 1, 2)),
    *(("url_defaults",), ("url_defaults", 1, 2), ("url_defaults", 1, None)),
    *(("command", Start(1)), ("command", Stop(1))),
    *(("unions", 3, 4), ("unions", -3, "4", 2, 5), ("unions", 3, 4, 0.5, "five")),
    ("keys", {2: "2", "1": 1}),
    ("literal", 1, "slow"),
    ("ordered", {"z": 1, "a": 2, "m": 3}),
    ("transcribe", [b"one tw", b"o ", b"three"]),
    ("page",),
    ("rows",),
    *(("locate", "a/b/"), ("locate", "a/b")),
    ("scale", 2, [1, 2]),
]


@pytest.fixture(scope="module")
def ends(tmp_path_factory):
    folder = tmp_path_factory.mktemp("storage")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        with (
            serving([sys.executable, str(Path(__file__).with_name("ported.py"))], folder) as kaia,
            serving([EXAMPLES / "interop_peer", "ported"], folder, kaia.url) as ours,
        ):
            yield kaia, ours


def call(server, name, *arguments):
    api = SimpleNamespace()
    ApiCall.define_endpoints(api, server.url, IPorted)
    result = getattr(api, name)(*arguments)
    return repr(list(result) if isinstance(result, Iterator) else result)


@pytest.mark.parametrize("arguments", CALLS, ids=repr)
def test_both_directions_give_what_two_python_ends_give(ends, arguments):
    kaia, ours = ends
    assert call(ours, *arguments) == call(kaia, *arguments)


def test_content_types_agree(ends):
    for path in ("/ported/page", "/ported/rows"):
        kaia, ours = (server.post(path).headers["content-type"].split(";")[0] for server in ends)
        assert ours == kaia


def test_a_bad_url_argument_is_told_before_args(ends):
    for server in ends:
        peer = websocket.create_connection(f"ws://127.0.0.1:{server.port}/ported/scale/x", timeout=5)
        assert json.loads(peer.recv())["type"] == "error"
        peer.close()


def test_storage_gives_the_same_local_times_in_summer_and_winter(ends):
    for name, seconds in (("winter", 1736942400.25), ("summer", 1752580800)):
        (ends[0].folder / name).touch()
        os.utime(ends[0].folder / name, (seconds, seconds))
    kaia, ours = (sorted(map(str, server.post("/storage/list-details/%2E").json())) for server in ends)
    assert ours == kaia and "2025-07-15T14:00:00" in ours[0]


def test_a_pickled_date_is_refused_with_the_remedy(ends):
    with pytest.raises(requests.HTTPError, match="a Python pickle.*datetime"):
        call(ends[1], "day", date(2025, 1, 15))
