"""The generated clients: their types, and a call to every endpoint. The assertions are in generated/."""

import contextlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from harness import EXAMPLES, NODE_TOOLS, oddities, running, showcase

APIS = ["contract", "showcase", "oddities"]


def run(*command, **options):
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=False, timeout=150, **options)


@pytest.fixture(scope="module")
def urls(tmp_path_factory):
    with contextlib.ExitStack() as stack:
        servers = [
            running(tmp_path_factory.mktemp("storage")),
            showcase(tmp_path_factory.mktemp("storage"), "s3cret"),
            oddities("unused"),
        ]
        yield {name: stack.enter_context(server).url for name, server in zip(APIS, servers, strict=True)}


@pytest.fixture(scope="module")
def folder(urls, tmp_path_factory):
    """The clients, beside the programs that use them."""
    folder = tmp_path_factory.mktemp("generated")
    shutil.copytree(Path(__file__).with_name("generated"), folder, dirs_exist_ok=True)
    (folder / "package.json").write_text('{"type": "module"}')
    for name, url in urls.items():
        source = url + "/meta/docs" if name == "oddities" else url
        for language, extension in [("typescript", "ts"), ("python", "py")]:
            environment = {**os.environ, "PLAINCALL_TOKEN": "s3cret"}
            generated = run(EXAMPLES.parent / "plaincall", "generate", language, source, env=environment)
            assert generated.returncode == 0
            (folder / f"{name}_client.{extension}").write_text(generated.stdout)
    return folder


@pytest.fixture(scope="module")
def compiled(folder):
    options = "--strict --noUnusedLocals --erasableSyntaxOnly --target es2022 --module nodenext"
    return run(NODE_TOOLS / ".bin/tsc", *options.split(), "calls.ts", cwd=folder)


def test_tsc_accepts_the_typescript(compiled):
    assert (compiled.stdout, compiled.returncode) == ("", 0)


def test_mypy_accepts_the_python(folder):
    checked = run("mypy", "--strict", "calls.py", *(f"{name}_client.py" for name in APIS), cwd=folder)
    assert checked.returncode == 0, checked.stdout


@pytest.mark.parametrize("name", APIS)
def test_python_calls_every_endpoint(folder, urls, name):
    assert run(sys.executable, "calls.py", name, urls[name], cwd=folder).stdout == "done\n"


def test_python_needs_no_package_without_websocket(folder, urls):
    script = f"from contract_client import *; print(Client({urls['contract']!r}).probe.add(a=1, b=2))"
    assert run(sys.executable, "-S", "-c", script, cwd=folder).stdout == "3\n"


@pytest.mark.parametrize("name", APIS)
def test_node_calls_every_endpoint(folder, compiled, urls, name):
    flags = ["--experimental-websocket"] * (run("node", "-p", "typeof WebSocket").stdout == "undefined\n")
    script = f'await (await import("./calls.js")).check{name.title()}("{urls[name]}"); console.log("done");'
    assert run("node", "--no-warnings", *flags, "--input-type=module", "-e", script, cwd=folder).stdout == "done\n"


@pytest.mark.parametrize("name", APIS)
def test_a_page_calls_every_endpoint(browser, folder, compiled, urls, name):
    page = browser.new_page()
    page.route("**/generated/*.js", lambda route: route.fulfill(path=folder / route.request.url.rsplit("/")[-1]))
    page.goto(urls[name] + "/heartbeat")
    check = f'async () => (await import("/generated/calls.js")).check{name.title()}(location.origin).then(() => "done")'
    assert page.evaluate(check) == "done"
    page.close()
