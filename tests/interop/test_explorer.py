"""The explorer page, in headless Chromium."""

import base64
import io
import json
import subprocess
import wave

import pytest
import requests
from playwright.sync_api import expect

from browsing import EXPLORER, attach, run, visit
from harness import showcase

PIXEL = base64.b64decode(
    "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mP8z8BQDwAEhQGAhKmMIQAAAABJRU5ErkJggg=="
)


@pytest.fixture(scope="module")
def shop(tmp_path_factory):
    with showcase(tmp_path_factory.mktemp("storage")) as target:
        yield target


def test_a_call_by_keyboard_alone_and_markup_stays_text(page, shop):
    page.goto(shop.url + EXPLORER)
    expect(page.locator("nav a")).to_have_count(19)
    page.keyboard.type("/two numbers")
    expect(page.locator("nav a")).to_have_count(1)
    page.keyboard.press("Enter")
    expect(page.locator("main .doc").first).to_contain_text("Adds <b>two</b> numbers. <img src=x")
    expect(page.locator("main")).to_be_focused()
    for text in ("40", "2"):
        page.keyboard.press("Tab")
        page.keyboard.type(text)
    page.keyboard.press("Enter")
    expect(page.locator("#output")).to_have_text("42")
    expect(page.locator("main b, main img")).to_have_count(0)


@pytest.mark.parametrize("operation", ["shop_place", "shop_sundries", "shop_grow", "shop_points", "storage_list"])
def test_the_prefilled_example_is_valid(page, shop, operation):
    visit(page, shop, operation)
    assert json.loads(run(page)) is not None


def test_recursive_types_are_shown_and_large_integers_are_exact(page, shop):
    visit(page, shop, "shop_grow")
    expect(page.locator("#types")).to_contain_text("Tree {\n  label: string\n  children: list<Tree>\n}")
    page.fill("[name=x]", "9007199254740993")
    assert json.loads(run(page))["at"]["x"] == 9007199254740993


def test_an_error_marks_its_fields(page, shop):
    visit(page, shop, "shop_place")
    expect(page.locator("main")).to_contain_text("<script>window.injected = true</script>")
    page.fill("[name=count]", "5")
    page.fill("[name=tags]", '["a", 1]')
    run(page, "Failed with 400")
    assert [field.get_attribute("name") for field in page.locator("[aria-invalid]").all()] == ["count", "tags"]
    expect(page.locator("[name=count] + .problem")).to_have_text("must be at least 10")
    expect(page.locator("[name=count]")).to_be_focused()


def test_serde_types_have_forms_and_a_declared_error_is_shown(page, shop):
    visit(page, shop, "shop_reserve")
    expect(page.locator("main")).to_contain_text("only_left")
    assert "kind" in json.loads(run(page))
    page.fill("[name=count]", "200")
    assert "only 100 left" in run(page, "Failed with 409")


def test_ctrl_enter_runs_right_after_an_endpoint_is_picked(page, shop):
    page.goto(f"{shop.url}{EXPLORER}/")
    page.click("a[href='#shop_add']")
    page.keyboard.press("Control+Enter")
    expect(page.locator("#output")).to_have_text("1")


def test_titles_and_examples_are_used(page, shop):
    visit(page, shop, "shop_place")
    expect(page.get_by_label("Gift card (greeting)")).to_have_value("Enjoy")


def test_the_numeric_fields_of_a_stream_are_plotted(page, shop):
    visit(page, shop, "shop_points")
    page.fill("[name=count]", "3")
    run(page)
    expect(page.locator("[data-field=x] path")).to_have_attribute("d", "M0.0,100.0L50.0,50.0L100.0,0.0")
    expect(page.locator("[data-field=y] b")).to_have_text("0")


def test_uploads(page, shop):
    visit(page, shop, "shop_attach")
    attach(page, "file", "é.bin", b"\x00\r\n--")
    assert json.loads(run(page)) == {"tags": ["text"], "name": "é.bin", "size": 5, "has_extra": False}
    visit(page, shop, "storage_upload")
    page.fill("[name=filename]", "deep/a b.bin")
    attach(page, "data", "any", PIXEL)
    run(page)
    assert (shop.folder / "deep/a b.bin").read_bytes() == PIXEL


def test_images_are_shown_and_audio_can_be_played(page, shop):
    sound = io.BytesIO()
    with wave.open(sound, "wb") as writer:
        writer.setparams((1, 2, 8000, 0, "NONE", ""))
        writer.writeframes(bytes(16000))
    visit(page, shop, "shop_mirror")
    for content, element, name, value in (
        (PIXEL, "img", "naturalWidth", 1),
        (sound.getvalue(), "audio", "duration", 1),
    ):
        attach(page, "file", "any", content)
        run(page)
        expect(page.locator("#media " + element)).to_have_js_property(name, value)


def test_streams_show_as_they_arrive_and_can_be_stopped(page, shop):
    visit(page, shop, "shop_words")
    assert run(page) == "<u>word</u> 0\n"
    visit(page, shop, "shop_ticks")
    run(page, "Receiving")
    expect(page.locator("#output")).to_contain_text("0\n1\n2\n3\n")
    page.click("#stop")
    expect(page.locator("#status")).to_contain_text("Stopped")


def test_a_token_opens_the_description_and_goes_with_calls_and_websockets(page, tmp_path):
    with showcase(tmp_path, "s3/cret+") as shop:
        page.goto(f"{shop.url}{EXPLORER}#shop_scale")
        expect(page.locator("main")).to_contain_text("needs a token")
        page.keyboard.type("s3/cret+\n")
        page.fill("[name=factor]", "10")
        page.fill("[name=numbers]", "1\n2")
        attach(page, "file", "any", b"abc")
        assert run(page) == "13\n23\n"
        page.click("a[href='#shop_add']")
        expect(page.locator("#command")).to_contain_text('/shop/add/1\' -H "Authorization: Bearer $TOKEN"')
        assert run(page) == "1"


def test_the_curl_line_keeps_text_as_text(page, shop, tmp_path):
    awkward = "it's $(touch made) `touch made` \"; é\\"
    visit(page, shop, "shop_say")
    page.fill("[name=word]", awkward)
    page.fill("[name=text]", json.dumps([awkward]))
    output = subprocess.check_output(page.text_content("#command"), shell=True, cwd=tmp_path)
    assert (json.loads(output), list(tmp_path.iterdir())) == ({"word": awkward, "text": [awkward]}, [])


def test_it_works_behind_a_prefix_at_phone_width_and_asks_no_one_else(page, shop):
    asked = []

    def forward(route):
        asked.append(route.request.url)
        reply = requests.get(route.request.url.replace("/some/prefix", ""), timeout=20)
        route.fulfill(status=reply.status_code, headers=dict(reply.headers), body=reply.content)

    page.route(lambda url: url.startswith("http"), forward)
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto(f"{shop.url}/some/prefix{EXPLORER}#shop_add")
    assert run(page) == "1"
    assert len(asked) == 19 and all(url.startswith(shop.url + "/some/prefix/") for url in asked)
    assert page.evaluate("() => document.documentElement.scrollWidth") == 360
