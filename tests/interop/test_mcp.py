"""MCP tools, with the official clients and conformance suite, and message by message."""

import base64
import json
import os
import subprocess
from pathlib import Path

import pytest
import requests

from harness import EXAMPLES, serving
from programs import activated, started

HERE = Path(__file__).parent
TOOL = EXAMPLES / "interop_tool"
STATELESS = "2026-07-28"
META = {"io.modelcontextprotocol/protocolVersion": STATELESS, "io.modelcontextprotocol/clientCapabilities": {}}
CLIENTS = [(language, mode) for language in ("python", "typescript") for mode in (STATELESS, "legacy")]


@pytest.fixture(scope="module")
def official():
    return Path(subprocess.run([HERE / "mcp_tools"], stdout=subprocess.PIPE, text=True, check=True).stdout.strip())


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    with serving([TOOL, "serve"], tmp_path_factory.mktemp("lab")) as target:
        yield target


def use(official, language, mode, calls, *target, **variables):
    program = {
        "python": [official / "python/bin/python", HERE / "mcp_client.py"],
        "typescript": [official / "node/bin/node", HERE / "mcp_client.mjs"],
    }[language]
    environment = {**os.environ, "MCP_TOOLS": official, **variables}
    command = [*program, mode, json.dumps(calls), *target]
    session = json.loads(subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True).stdout)
    assert session["version"] == ("handshake" if mode == "legacy" else mode)
    return {tool["name"]: tool for tool in session["tools"]}, session["results"]


@pytest.mark.parametrize("transport", ["stdio", "route", "bridge"])
@pytest.mark.parametrize(("language", "mode"), CLIENTS)
def test_official_clients_get_every_kind_of_result(official, lab, language, mode, transport):
    target = {
        "stdio": [TOOL, "mcp"],
        "route": [lab.url + "/mcp"],
        "bridge": [EXAMPLES.parent / "plaincall", "mcp", lab.url],
    }[transport]
    calls = [
        ("lab_echo", {"text": "5", "number": 3, "point": {"x": 1}}),
        ("lab_say", {"text": "hello"}),
        ("lab_points", {"labels": ["a", "b"]}),
        ("lab_count", {"up_to": 3}),
        ("lab_echo", {"text": "a", "number": -6}),
        ("lab_withdraw", {"amount": 12}),
        ("test_image_content", {}),
    ]
    tools, (echo, say, points, count, bad, declared, image) = use(official, language, mode, calls, *target)
    assert tools["lab_say"]["annotations"] == {"readOnlyHint": True, "idempotentHint": True}
    assert tools["lab_echo"]["annotations"] == {"readOnlyHint": False, "idempotentHint": False}
    assert tools["lab_echo"]["inputSchema"]["required"] == ["text", "number"]
    assert tools["lab_echo"]["inputSchema"]["properties"]["text"]["description"] == "Any text at all."
    assert "lab_measure" not in tools and "lab_sum" not in tools
    assert echo["structuredContent"]["point"] == {"x": 1, "label": "none"}
    assert (say["content"][0]["text"], say["structuredContent"]) == ("hello", {"result": "hello"})
    assert points["structuredContent"] == {"result": [{"x": 1.5, "label": "a"}, {"x": None, "label": "b"}]}
    assert "NaN" in points["content"][0]["text"]
    assert count["structuredContent"] == {"items": [1, 2, 3], "is_complete": True}
    assert bad["isError"] and bad["content"][0]["text"].startswith("invalid_arguments: number: ")
    assert declared["isError"] and declared["content"][0]["text"].startswith("too_poor: 2 are missing\n")
    assert (image["content"][0]["type"], base64.b64decode(image["content"][0]["data"])) == ("image", b"\x89 some bytes")


@pytest.mark.parametrize("transport", ["stdio", "route"])
@pytest.mark.parametrize(("language", "mode"), CLIENTS)
def test_official_clients_run_jobs(official, tmp_path, language, mode, transport):
    jobs, variables = EXAMPLES / "jobs", {"JOBS_SOCKET": str(tmp_path / "jobs.sock")}
    calls = [("add", {"name": "backup", "steps": 5}), ("watch", {"id": 1}), ("list", {}), ("stop", {})]
    if transport == "stdio":
        tools, results = use(official, language, mode, calls, jobs, "mcp", **variables)
    else:
        with activated(jobs, "serve") as (_, url):
            tools, results = use(official, language, mode, calls, url + "/mcp")
    added, watched, listed, stopped = results
    assert list(tools) == ["add", "list", "watch", "stop"]
    assert added["structuredContent"] == {"id": 1, "name": "backup", "done": 0, "steps": 5}
    assert watched["structuredContent"]["items"][-1]["done"] == 5 and watched["structuredContent"]["is_complete"]
    assert watched["progress"][0] == 1
    assert listed["structuredContent"] == {"result": [{"id": 1, "name": "backup", "done": 5, "steps": 5}]}
    assert not stopped["isError"]


TOOL_SCENARIOS = ["tools-list", "dns-rebinding-protection"] + [
    f"tools-call-{kind}"
    for kind in ("simple-text", "image", "audio", "embedded-resource", "mixed-content", "error", "with-progress")
]


@pytest.mark.parametrize(
    ("version", "scenario"),
    [("2025-11-25", scenario) for scenario in [*TOOL_SCENARIOS, "server-initialize", "ping"]]
    + [(STATELESS, scenario) for scenario in [*TOOL_SCENARIOS, "http-header-validation"]],
)
def test_conformance(official, lab, tmp_path, version, scenario):
    suite = [official / "node/bin/node", official / "node_modules/.bin/conformance", "server"]
    options = ["--url", lab.url + "/mcp", "--scenario", scenario, "--spec-version", version]
    outcome = subprocess.run([*suite, *options], cwd=tmp_path, check=False, capture_output=True, text=True)
    assert outcome.returncode == 0 and "SUCCESS" in outcome.stdout, outcome.stdout + outcome.stderr


def call(number, tool, /, **arguments):
    return {"jsonrpc": "2.0", "id": number, "method": "tools/call", "params": {"name": tool, "arguments": arguments}}


def cancel(number):
    return {"jsonrpc": "2.0", "method": "notifications/cancelled", "params": {"requestId": number}}


def converse(*messages):
    lines = "".join((message if isinstance(message, str) else json.dumps(message)) + "\n" for message in messages)
    outcome = subprocess.run([TOOL, "mcp"], input=lines, capture_output=True, text=True, check=True)
    return [json.loads(line) for line in outcome.stdout.splitlines()], outcome.stderr


def test_stdout_holds_only_the_protocol_and_unfit_endpoints_are_reported():
    (reply,), said = converse(call(1, "lab_say", text="hi"))
    assert reply["result"]["structuredContent"] == {"result": "hi"}
    assert 'lab_measure cannot be an MCP tool: its argument "data" is a file or a stream' in said
    assert "a handler's own output" in said


def test_bad_messages_get_errors_and_the_session_goes_on():
    twice = '{"jsonrpc":"2.0","id":4,"method":"tools/call","params":{"name":"lab_token","name":"lab_say"}}'
    replies, _ = converse(
        "{",
        "[]",
        '"' + "x" * (5 << 20) + '"',
        "[" * 100_000,
        {"id": 1},
        call(2, "lab_fail", text=""),
        twice,
        call(5, "lab_token"),
    )
    codes = [(reply["id"], reply.get("error", {}).get("code")) for reply in replies]
    assert codes[:5] == [(None, -32700), (None, -32600), (None, -32600), (None, -32700), (1, -32600)]
    assert sorted(codes[5:]) == [(2, -32602), (4, -32600), (5, None)]


def test_wide_integers_survive_and_unknown_arguments_are_refused():
    ((wide, unknown),), _ = converse([call(1, "lab_echo", text="", number=2**100 + 1), call(2, "lab_token", extra=1)])
    assert wide["result"]["structuredContent"]["number"] == 2**100 + 1
    assert unknown["result"]["isError"] and "extra: " in unknown["result"]["content"][0]["text"]


def test_a_cut_or_bounded_stream_never_looks_complete():
    batch = [
        call(1, "lab_count", up_to=10**12),
        call(2, "lab_count", up_to=2, fails=True),
        call(3, "lab_bytes", chunks=10**6),
        call(4, "lab_bytes", chunks=2, fails=True),
    ]
    (replies,), _ = converse(batch)
    endless, *failed = [reply["result"] for reply in replies]
    assert endless["structuredContent"] == {"items": list(range(1, 1001)), "is_complete": False}
    assert [result["isError"] for result in failed] == [True] * 3
    assert "larger than" in failed[1]["content"][0]["text"]


def test_cancellation_reaches_the_handler_over_stdio():
    with started(TOOL, "mcp", stdin=subprocess.PIPE) as server:

        def ask(*messages):
            server.stdin.writelines(json.dumps(message) + "\n" for message in messages)
            server.stdin.flush()
            return json.loads(server.stdout.readline())["id"]

        assert ask(call(1, "lab_hang", name="a"), call(2, "lab_await_state", name="a", state="running")) == 2
        assert ask(cancel(1), call(3, "lab_await_state", name="a", state="cancelled")) == 3
        server.stdin.close()
        assert server.stdout.read() == ""


@pytest.mark.parametrize("way", ["notification", "disconnect", "disconnect from events"])
def test_cancellation_reaches_the_handler_over_http(lab, way):
    message = call(1, "lab_hang", name=way)
    if "events" in way:
        message["params"]["_meta"] = {"progressToken": 1}
    body = json.dumps(message)
    head = f"POST /mcp HTTP/1.1\r\nHost: localhost\r\nAccept: text/event-stream\r\nMcp-Session-Id: {way}\r\n"
    with lab.connect() as connection:
        connection.sendall(f"{head}Content-Length: {len(body)}\r\n\r\n{body}".encode())
        assert lab.post("/lab/await-state", json={"name": way, "state": "running"}).ok
        # Another client's request of the same number is not meant.
        assert lab.post("/mcp", json=cancel(1), headers={"Mcp-Session-Id": "another"}).status_code == 202
        assert lab.post("/lab/await-state", json={"name": way, "state": "running"}).ok
        if way == "notification":
            lab.post("/mcp", json=cancel(1), headers={"Mcp-Session-Id": way})
        else:
            connection.close()
        assert lab.post("/lab/await-state", json={"name": way, "state": "cancelled"}).ok


def test_the_stateless_revision_over_http(lab):
    def ask(method, meta=META, version=STATELESS):
        message = {"jsonrpc": "2.0", "id": 1, "method": method, "params": {"_meta": meta}}
        reply = lab.post("/mcp", json=message, headers={"MCP-Protocol-Version": version, "Mcp-Method": method})
        return reply.status_code, reply.json().get("result") or reply.json()["error"]["code"]

    status, found = ask("server/discover")
    assert (status, found["supportedVersions"][0], found["capabilities"]) == (200, STATELESS, {"tools": {}})
    assert (found["resultType"], found["cacheScope"], found["instructions"]) == (
        "complete",
        "private",
        "Tries things out.",
    )
    assert [ask(method) for method in ("initialize", "ping", "prompts/list")] == [(404, -32601)] * 3
    assert ask("tools/list", meta={}) == (400, -32602)
    assert ask("tools/list", version="2025-11-25") == (400, -32020)
    assert ask("tools/list", {**META, "io.modelcontextprotocol/protocolVersion": "1999"}, "1999") == (400, -32022)
    assert [requests.request(method, lab.url + "/mcp").status_code for method in ("GET", "DELETE")] == [405, 405]


def test_a_guard_stands_before_the_route_and_the_handler_sees_the_caller(tmp_path):
    with serving([TOOL, "serve"], tmp_path, "s3cret") as lab:
        assert lab.post("/mcp", json=call(1, "lab_token")).status_code == 401
        reply = lab.post("/mcp", json=call(1, "lab_token"), headers={"Authorization": "Bearer s3cret"})
        assert reply.json()["result"]["structuredContent"] == {"result": "s3cret"}
