"""The command line that a description gives: in a program of one's own, and as `plaincall call`."""

import contextlib
import json
import os
import pty
import signal
import subprocess

import pytest

from harness import EXAMPLES, serving
from programs import started

TOOL = EXAMPLES / "interop_tool"
PLAINCALL = EXAMPLES.parent / "plaincall"


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    with serving([TOOL, "serve"], tmp_path_factory.mktemp("lab")) as target:
        yield target


@pytest.fixture(params=["own", "plaincall call"])
def program(request, lab):
    return [TOOL, "lab"] if request.param == "own" else [PLAINCALL, "call", lab.url, "lab"]


def run(*command, stdin="", **options):
    return subprocess.run(command, input=stdin, check=False, capture_output=True, text=True, **options)


def result(*command, **options):
    outcome = run(*command, **options)
    assert outcome.returncode == 0, outcome.stderr
    return json.loads(outcome.stdout.splitlines()[-1])


def on_terminal(*command):
    ours, theirs = pty.openpty()
    with subprocess.Popen(command, stdout=theirs, stderr=theirs):
        os.close(theirs)
        shown = b""
        with contextlib.suppress(OSError):
            while chunk := os.read(ours, 4096):
                shown += chunk
    os.close(ours)
    return shown.decode().replace("\r\n", "\n")


@pytest.mark.parametrize(
    ("typed", "wanted"),
    [
        (["5", "-5"], {"text": "5", "number": -5, "ratio": 0.5, "force": False, "tags": [], "point": None}),
        (["null", str(2**100 + 1)], {"text": "null", "number": 2**100 + 1}),
        (["--number", "007", "--text", "@x"], {"text": "@x", "number": 7}),
        (["", "--number=1", "--ratio", "-.25", "--force"], {"text": "", "ratio": -0.25, "force": True}),
        (["--force", "a", "1", "--level", "very_high"], {"text": "a", "force": True, "level": "very_high"}),
        (["a", "1", "--force=false", "--help", "3"], {"force": False, "help": 3}),
        (["a", "1", "--tags", "5", "--tags", "[x", "--sizes", "[1, 2]"], {"tags": ["5", "[x"], "sizes": [1, 2]}),
        (["a", "1", "--tags", '["b", "c"]', "--sizes", "7"], {"tags": ["b", "c"], "sizes": [7]}),
        (["a", "1", "--point", '{"x": 2}'], {"point": {"x": 2, "label": "none"}}),
        (["a", "1", "--point", "@-"], {"point": {"x": 3, "label": "piped"}}),
        (["--point", "null", "--", "--force", "1"], {"text": "--force", "force": False, "point": None}),
    ],
)
def test_values_are_read_by_their_type(program, typed, wanted):
    echoed = result(*program, "echo", *typed, stdin='{"x": 3,\n "label": "piped"}')
    assert {name: echoed[name] for name in wanted} == wanted


@pytest.mark.parametrize(
    ("typed", "said"),
    [
        (["echo", "a"], "<NUMBER>"),
        (["echo", "a", "1.5"], 'number: expected a whole number (got "1.5")'),
        (["echo", "a", "-6"], "number: "),
        (["echo", "a", "1", "--number", "2"], "cannot be used with"),
        (["echo", "a", "1", "--ratio", "1", "--ratio", "2"], "--ratio"),
        (["echo", "a", "1", "--level", "middle"], "very_high"),
        (["echo", "a", "1", "--point", '{"x": }'], "point: this is not JSON"),
        (["echo", "a", "1", "--point", '{"x": 1}, "force": true'], "point: this is not JSON"),
        (["echo", "a", "1", "--point", "{}"], "point.x: "),
        (["echo", "a", "1", "--point", "@absent.json"], "point: cannot open absent.json"),
        (["echo", "a", "1", "--sizes", "1", "--sizes", "256"], "sizes[1]: "),
        (["measure", "absent.bin"], "data: cannot open absent.bin"),
        (["measure", "-", "--other", "-"], "other: only one argument can be read from stdin"),
        (["sum", "-"], "numbers: line 3: expected a whole number"),
        (["bytes", "1", "--output", "absent/folder/file"], "output: cannot write absent/folder/file"),
    ],
)
def test_bad_arguments_are_named_and_exit_with_2(program, typed, said):
    outcome = run(*program, *typed, stdin="1\n\nx\n")
    assert (outcome.returncode, outcome.stdout) == (2, "")
    assert said in outcome.stderr and "caused by" not in outcome.stderr.lower()


def test_a_failed_call_exits_with_1(program):
    declared = run(*program, "withdraw", "12")
    assert (declared.returncode, declared.stdout, declared.stderr.split(": ", 1)[1]) == (1, "", "2 are missing\n")
    cut = run(*program, "count", "2", "--fails")
    assert (cut.returncode, cut.stdout) == (1, "1\n2\n")


def test_files_and_streams(program, tmp_path):
    (tmp_path / "data").write_bytes(b"x" * 300_000)
    assert result(*program, "measure", tmp_path / "data", "--other", "-", stdin="abc") == [300_000, 3]
    assert result(*program, "sum", "-", stdin="1\n\n-5\r\n7") == 3
    assert len(run(*program, "bytes", "2").stdout) == 200_000
    assert run(*program, "bytes", "2", "--fails", "-o", tmp_path / "data").returncode == 1
    assert [(path.name, path.stat().st_size) for path in tmp_path.iterdir()] == [("data", 300_000)]
    assert run(*program, "bytes", "1", "-o", tmp_path / "data").returncode == 0
    assert [(path.name, path.stat().st_size) for path in tmp_path.iterdir()] == [("data", 100_000)]


@pytest.mark.parametrize("path", ["/dev/stdout", "/dev/fd/1", "/proc/self/fd/1"])
def test_output_to_a_descriptor_replaces_no_file(tmp_path, path):
    (tmp_path / "log").write_bytes(b"earlier")
    with (tmp_path / "log").open("ab") as log:
        subprocess.run([TOOL, "lab", "bytes", "1", "-o", path], stdout=log, check=True)
    assert (tmp_path / "log").read_bytes() == b"earlier" + bytes(100_000)


def test_help_has_the_docs_rules_and_defaults(program):
    assert "Gives back its arguments." in run(*program, "--help").stdout
    text = " ".join(run(*program, "echo", "-h").stdout.split())
    for part in (
        "<TEXT> <NUMBER>",
        "Any text at all.",
        "[a whole number; at least -5]",
        "default: 0.5",
        "each item: at least 0, at most 255",
        "low, very_high",
    ):
        assert part in text


def test_a_terminal_gets_tables_and_obeys_no_peer(program):
    assert on_terminal(*program, "points", "a", "long one") == "X    LABEL\n1.5  a\nNaN  long one\n"
    hostile = "\x1b]0;title\x07\x9b2J\u202e\r"
    for endpoint in ("say", "fail", "points"):
        piped = run(*program, endpoint, hostile)
        for shown in (on_terminal(*program, endpoint, hostile), piped.stdout + piped.stderr):
            assert "\\u001b" in shown and not set(shown) & set("\x1b\x07\x9b\u202e\r")
    assert result(*program, "say", hostile) == hostile
    assert "not text" in on_terminal(*program, "bytes", "1")


def test_a_long_transfer_shows_progress_on_a_terminal_only(program, tmp_path):
    command = [*program, "bytes", "8", "--pause", "100", "-o", tmp_path / "data"]
    assert "received 0." in on_terminal(*command)
    assert run(*command).stderr == ""


def test_a_closed_pipe_ends_an_endless_stream_quietly(program):
    with started(*program, "count", str(10**15), stderr=subprocess.PIPE) as process:
        assert process.stdout.readline() == "1\n"
        process.stdout.close()
        assert (process.wait(), process.stderr.read()) == (0, "")


def test_ctrl_c_cancels_the_call(lab):
    call = [PLAINCALL, "call", lab.url, "lab"]
    with started(*call, "hang", "it", preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as process:
        result(*call, "await-state", "it", "running")
        process.send_signal(signal.SIGINT)
        assert process.wait() == -signal.SIGINT
    result(*call, "await-state", "it", "cancelled")
    late = run(PLAINCALL, "call", "--deadline", "0.5", lab.url, "lab", "await-state", "it", "never")
    assert late.returncode == 1


def test_bash_completes_endpoints_and_values():
    script = run(TOOL, "completions", "bash").stdout

    def complete(*words):
        ask = f"COMP_WORDS=({' '.join(words)}); COMP_CWORD={len(words) - 1}; _tool tool {words[-1]} {words[-2]}"
        return run("bash", stdin=f'{script}\n{ask}; echo "${{COMPREPLY[@]}}"').stdout.split()

    assert complete("tool", "lab", "aw") == ["await-state"]
    assert complete("tool", "lab", "echo", "--level", "v") == ["very_high"]


def test_plaincall_lists_endpoints_and_takes_a_token(tmp_path):
    (tmp_path / "token").write_text("s3cret\n")
    with serving([TOOL, "serve"], tmp_path, "s3cret") as lab:
        assert run(PLAINCALL, "list", lab.url).returncode == 1
        listed = run(PLAINCALL, "list", lab.url, env={"PLAINCALL_TOKEN": "s3cret"}).stdout.splitlines()
        assert "lab count UP_TO [--fails]" in listed and "/ test-simple-text" in listed
        call = [PLAINCALL, "call", "--token-file", tmp_path / "token", lab.url]
        assert result(*call, "lab", "token") == "s3cret"
        assert result(*call, "/", "test-simple-text").startswith("This is")
        unknown = run(*call, "bal", "token")
        assert unknown.returncode == 2 and '"lab"' in unknown.stderr
