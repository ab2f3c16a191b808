"""The JavaScript client, in Chromium and in Node. The assertions are in client_checks.mjs."""

import subprocess
from pathlib import Path

import pytest

from harness import showcase

CHECKS = Path(__file__).with_name("client_checks.mjs")
CLIENT = "/documentation-service/client.js"


def test_in_a_page(browser, fresh):
    page = browser.new_page()
    page.route("**/checks.mjs", lambda route: route.fulfill(path=CHECKS, content_type="text/javascript"))
    page.goto(fresh.url + "/heartbeat")
    page.evaluate(f"""async () => {{
        const api = await (await import("{CLIENT}")).connect();
        const checks = await import("/checks.mjs");
        await checks.checkHttp(api);
        await checks.checkWebSocket(api);
    }}""")
    page.close()


def in_node(server, folder, script, *flags):
    (folder / "client.mjs").write_text(server.get(CLIENT).text)
    opening = f'import {{connect}} from "./client.mjs"; import * as checks from "{CHECKS.as_uri()}"; const url = "{server.url}";'
    (folder / "main.mjs").write_text(opening + script)
    return subprocess.check_output(["node", "--no-warnings", *flags, "main.mjs"], cwd=folder, text=True, timeout=60)


@pytest.mark.parametrize("has_websocket", [False, True])
def test_in_node(fresh, tmp_path_factory, has_websocket):
    script = "await checks.checkWebSocket(api);" if has_websocket else "delete globalThis.WebSocket;"
    script = f"const api = await connect(url); {script} await checks.checkHttp(api); console.log('done');"
    needs_flag = subprocess.check_output(["node", "-p", "typeof WebSocket"], text=True) == "undefined\n"
    flags = ["--experimental-websocket"] * needs_flag
    assert in_node(fresh, tmp_path_factory.mktemp("node"), script, *flags) == "done\n"


def test_a_token_and_an_event_source(browser, tmp_path):
    with showcase(tmp_path, "s3/cret+") as shop:
        page = browser.new_page()
        page.goto(shop.url + "/heartbeat")
        outcomes = page.evaluate(f"""async () => {{
            const {{connect}} = await import("{CLIENT}");
            const {{shop}} = await connect(undefined, {{token: "s3/cret+"}});
            const first = async options => {{ for await (const tick of shop.ticks({{}}, options)) return tick; }};
            return [await connect().catch(error => error.status), await first(), await first({{token: "x"}}).catch(error => error.status)];
        }}""")
        assert outcomes == [401, 0, 401]
    with showcase(tmp_path) as shop:
        page.goto(shop.url + "/heartbeat")
        events = page.evaluate("""() => new Promise(resolve => {
            const source = new EventSource("/shop/points/2");
            const items = [];
            source.onmessage = event => items.push(JSON.parse(event.data));
            source.addEventListener("end", () => { source.close(); resolve(items); });
        })""")
        assert events == [{"x": 0, "y": 0}, {"x": 1, "y": 0}]
        page.close()
