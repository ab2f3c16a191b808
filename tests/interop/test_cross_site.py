"""What pages of other sites can make headless Chromium call. Every site here is a name for loopback."""

import shutil
import threading
import uuid
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import quote, unquote

import pytest
from playwright.sync_api import sync_playwright

from harness import EXAMPLES, QUIET, serving

# The server under test is at 127.0.0.1, and a site is a host without its port.
FOREIGN = "foreign.localhost"
ALLOWED = "allowed.localhost"
SAME_SITE = "127.0.0.1"

LOADS = {
    "img": '<img src="URL">',
    "script": '<script src="URL"></script>',
    "stylesheet": '<link rel="stylesheet" href="URL">',
    "audio": '<audio src="URL" preload="auto"></audio>',
    "iframe": '<iframe src="URL"></iframe>',
    "object": '<object data="URL"></object>',
    "fetch": '<script>fetch("URL", {mode: "no-cors"})</script>',
    "head": '<script>fetch("URL", {mode: "no-cors", method: "HEAD"})</script>',
    "prefetch": '<link rel="prefetch" href="URL">',
    "speculation": '<script type="speculationrules">{"prefetch": [{"urls": ["URL"]}]}</script>',
}
LINKS = {
    "link": '<a id="go" href="URL">go</a>',
    "new_tab": '<a id="go" href="URL" target="_blank" rel="noreferrer">go</a>',
    "download": '<a id="go" href="URL" download>go</a>',
    "form": '<form action="URL"><button id="go">go</button></form>',
}


class Pages(BaseHTTPRequestHandler):
    """Answers with the HTML that is in the query."""

    def do_GET(self):
        self.send_response(200)
        self.send_header("Content-Type", "text/html")
        self.end_headers()
        self.wfile.write(unquote(self.path.partition("?")[2]).encode())

    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def pages_port():
    with ThreadingHTTPServer(("127.0.0.1", 0), Pages) as pages:
        threading.Thread(target=pages.serve_forever, daemon=True).start()
        yield pages.server_port
        pages.shutdown()


@pytest.fixture(scope="module")
def target(pages_port):
    with serving([EXAMPLES / "interop_peer", "visits"], f"http://{ALLOWED}:{pages_port}") as target:
        yield target


@pytest.fixture(scope="module")
def profile(tmp_path_factory):
    """A profile on disk, since Chromium speculates less in a private one."""
    chromium = shutil.which("chromium")
    assert chromium, "chromium must be on PATH"
    with sync_playwright() as playwright:
        folder = tmp_path_factory.mktemp("profile")
        profile = playwright.chromium.launch_persistent_context(folder, executable_path=chromium, args=QUIET)
        yield profile
        profile.close()


@pytest.fixture
def page(profile):
    """It stays open until the profile closes, since closing a page in the middle of a navigation can hang."""
    return profile.new_page()


@pytest.fixture
def status_from(page, pages_port, target):
    """Opens `html` on a site, clicks its `#go`, and gives the status that the server answered its URL with."""

    def status_from(site, html):
        tag = uuid.uuid4().hex
        html = html.replace("URL", f"{target.url}/visit/{tag}")
        page.goto(f"http://{site}:{pages_port}/?{quote(html)}")
        if 'id="go"' in html:
            page.click("#go")
        return target.get(f"/status/{tag}").json()

    return status_from


@pytest.mark.parametrize("load", LOADS)
def test_another_site_cannot_load_an_endpoint(status_from, load):
    assert status_from(FOREIGN, LOADS[load]) == 403


def test_hiding_the_referrer_does_not_help(status_from):
    assert status_from(FOREIGN, '<img src="URL" referrerpolicy="no-referrer">') == 403


@pytest.mark.parametrize("load", ["img", "iframe", "fetch"])
@pytest.mark.parametrize("site", [ALLOWED, SAME_SITE])
def test_an_allowed_origin_and_the_same_site_can(status_from, site, load):
    assert status_from(site, LOADS[load]) == 200


def test_an_allowed_origin_that_hides_its_referrer_can_with_cors(status_from):
    assert status_from(ALLOWED, '<img src="URL" referrerpolicy="no-referrer" crossorigin>') == 200


@pytest.mark.parametrize("link", LINKS)
def test_a_link_from_another_site_works(status_from, link):
    assert status_from(FOREIGN, LINKS[link]) == 200


def test_a_script_that_navigates_is_not_told_from_a_link(status_from):
    assert status_from(FOREIGN, '<script>onload = () => setTimeout(() => location = "URL")</script>') == 200


def test_a_typed_address_under_localhost_works(page, target):
    assert page.goto(f"http://device.localhost:{target.port}/visit/typed").status == 200


FORM = '<meta name="referrer" content="no-referrer"><form method="post" action="URL"><button id="go">go</button></form>'


@pytest.mark.parametrize(("attribute", "status"), [("", 200), ("sandbox='allow-forms allow-scripts'", 403)])
def test_an_own_form_works_under_no_referrer_unless_it_is_sandboxed(page, target, attribute, status):
    url = f"{target.url}/visit/form"
    page.goto(target.url + "/heartbeat")
    page.set_content(f"<iframe {attribute} srcdoc='{FORM.replace('URL', url)}'></iframe>")
    with page.expect_response(url) as reply:
        page.frame_locator("iframe").locator("#go").click()
    assert (reply.value.request.header_value("origin"), reply.value.status) == ("null", status)


def test_another_sites_form_is_refused_under_no_referrer(status_from):
    assert status_from(SAME_SITE, FORM) == 403
