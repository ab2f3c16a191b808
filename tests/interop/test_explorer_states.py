"""The explorer off the straight path: it does no harm, loses nothing that was typed, and shows nothing false."""

import json
import re
import subprocess

import pytest
from playwright.sync_api import expect

from browsing import EXPLORER, attach, page_with_password, posts_of, run, slow_double_click, sparse_file, visit
from harness import laboratory, showcase
from relay import Relay


@pytest.fixture
def lab(tmp_path_factory):
    with laboratory(tmp_path_factory.mktemp("storage")) as target:
        yield target


@pytest.fixture
def shop(tmp_path_factory):
    with showcase(tmp_path_factory.mktemp("storage")) as target:
        yield target


def choose(page, operation):
    page.click(f"nav a[href='#{operation}']")


def marked(page):
    return [field.get_attribute("name") for field in page.locator("[aria-invalid]").all()]


def save(page):
    with page.expect_download() as download:
        page.click("#media a[download]")
    return download.value.suggested_filename, download.value.path().read_bytes()


@pytest.mark.parametrize("name", ["new.txt", "it's [1] {a,b}.txt"])
def test_the_curl_line_of_an_upload_fails_where_the_file_is_missing(page, lab, tmp_path, name):
    stored = lab.folder / "kept.txt"
    stored.write_text("precious")
    visit(page, lab, "storage_upload")
    page.fill("[name=filename]", "kept.txt")
    attach(page, "data", name, b"new")
    command = page.text_content("#command")
    failed = subprocess.run(command, shell=True, cwd=tmp_path, check=False, capture_output=True)
    assert (stored.read_text(), failed.returncode != 0) == ("precious", True)
    (tmp_path / name).write_text("new")
    subprocess.run(command, shell=True, cwd=tmp_path, check=True, capture_output=True)
    assert stored.read_text() == "new"

    # curl would add the local file's name to a path that ends in a slash.
    page.fill("[name=filename]", "folder/")
    subprocess.run(page.text_content("#command"), shell=True, cwd=tmp_path, check=True, capture_output=True)
    assert not (lab.folder / "folder" / name).exists()


def test_a_double_click_or_a_held_key_sends_one_call(page, lab):
    posts = posts_of(page)
    visit(page, lab, "lab_launch")
    slow_double_click(page, "#run", lambda: expect(page.locator("#status")).to_contain_text("Done"))
    page.keyboard.down("Control")
    for _ in range(3):
        page.keyboard.down("Enter")
        expect(page.locator("#status")).to_contain_text("Done")
    page.keyboard.up("Enter")
    page.keyboard.up("Control")
    assert lab.get("/lab/runs").json() == 2

    choose(page, "lab_pause")
    page.fill("[name=ms]", "60000")
    page.keyboard.press("Enter")
    page.keyboard.press("Enter")
    page.click("#stop")
    expect(page.locator("#status")).to_contain_text("may have run")
    assert len(posts) == 3


def test_keys_in_the_search_box_do_not_touch_the_open_endpoint(page, lab):
    visit(page, lab, "lab_launch")
    page.fill("#search", "runs")
    page.keyboard.press("Control+Enter")
    choose(page, "lab_runs")
    assert run(page) == "0"
    page.fill("#search", "")
    visit(page, lab, "lab_drip")
    run(page, "Receiving")
    page.press("#search", "Escape")
    before = page.text_content("#status")
    expect(page.locator("#status")).not_to_have_text(before)
    expect(page.locator("#status")).to_contain_text("Receiving")


def test_typed_values_outlast_going_back_and_a_reload_but_a_password_is_not_stored(page, lab):
    visit(page, lab, "lab_sign_in")
    page.fill("[name=user]", "ada")
    page.fill("[name=password]", "hunter2")
    choose(page, "lab_runs")
    page.go_back()
    expect(page.locator("[name=user]")).to_have_value("ada")
    expect(page.locator("[name=password]")).to_have_value("hunter2")
    page.reload()
    expect(page.locator("[name=user]")).to_have_value("ada")
    assert "hunter2" not in page.evaluate("JSON.stringify([sessionStorage, localStorage])")
    page.click("#reset-form")
    page.reload()
    expect(page.locator("[name=user]")).to_have_value("text")


@pytest.fixture
def uploading(page, lab, tmp_path):
    """The explorer, a little way into an upload that is slow until the test lifts the relay's limit."""
    with Relay(lab.port) as relay:
        visit(page, relay, "storage_upload")
        relay.upload_rate = 1 << 20
        page.fill("[name=filename]", "large.bin")
        page.set_input_files("[name=data]", sparse_file(tmp_path / "large.bin", 40 << 20))
        page.click("#run")
        yield relay


def test_an_upload_shows_its_progress(page, uploading):
    expect(page.locator("#status")).to_contain_text(re.compile(r"Sending · [1-9][\d,]* of 41,943,040 bytes"))
    assert 0 < page.locator("#reply progress").evaluate("bar => bar.position") < 1


def test_an_upload_goes_on_while_another_endpoint_is_open(page, lab, uploading):
    choose(page, "lab_runs")
    expect(page.locator("nav a[href='#storage_upload']")).to_contain_text("running")
    assert not page.evaluate("dispatchEvent(new Event('beforeunload', {cancelable: true}))")
    uploading.upload_rate = None
    expect(page.locator("nav a[href='#storage_upload']")).to_contain_text("done")
    assert (lab.folder / "large.bin").stat().st_size == 40 << 20
    assert page.evaluate("dispatchEvent(new Event('beforeunload', {cancelable: true}))")
    page.go_back()
    expect(page.locator("#status")).to_contain_text("Done")


def test_an_outcome_does_not_stay_beside_other_input(page, shop):
    visit(page, shop, "shop_place")
    run(page)
    page.fill("[name=count]", "5")
    expect(page.locator("#status")).not_to_contain_text("Done")
    run(page, "Failed with 400")
    page.fill("[name=count]", "15")
    expect(page.locator("#status")).not_to_contain_text("Failed")
    assert marked(page) == []
    run(page)
    page.fill("[name=tags]", "[")
    assert run(page, "Not sent") == ""


def test_a_reply_to_arguments_that_changed_meanwhile_says_so(page, lab):
    visit(page, lab, "lab_pause")
    page.fill("[name=ms]", "700")
    page.keyboard.press("Enter")
    page.fill("[name=ms]", "1")
    expect(page.locator("#output")).to_have_text("700")
    expect(page.locator("#status")).to_contain_text("earlier arguments")


@pytest.mark.parametrize("number", [1234569, 2**53 + 3])
def test_the_plot_keeps_every_digit(page, lab, number):
    visit(page, lab, "lab_exact")
    page.fill("[name=number]", str(number))
    run(page)
    expect(page.locator(".trace b")).to_have_text(str(number))
    expect(page.locator(".trace")).to_contain_text(f"{number - 1} to {number}")


def test_an_emptied_field_does_not_become_its_default(page, lab):
    visit(page, lab, "lab_tune")
    page.fill("[name=label]", "")
    page.fill("[name=limit]", "")
    assert json.loads(run(page)) == {"volume": 7, "label": "", "limit": None, "note": None}
    page.fill("[name=volume]", "")
    run(page, "Not sent")
    expect(page.locator("[name=volume] + .problem")).to_contain_text("the default is 7")


def test_missing_arguments_are_marked_and_named(page, shop):
    visit(page, shop, "shop_scale")
    page.fill("[name=factor]", "")
    page.fill("[name=numbers]", "1\n{")
    run(page, "Not sent: check factor, file and numbers")
    assert marked(page) == ["factor", "file", "numbers"]
    expect(page.locator("main")).not_to_contain_text(re.compile("TypeError|SyntaxError"))


def test_a_server_with_a_password_asks_for_no_token(browser, tmp_path):
    with laboratory(tmp_path, "s3cret") as lab, page_with_password(browser, "guess") as page:
        page.goto(lab.url + EXPLORER)
        expect(page.locator("main")).to_contain_text("needs a user and a password")
        expect(page.locator("#token")).to_be_hidden()


def test_the_token_is_trimmed_and_kept_for_the_tab(page, tmp_path):
    with showcase(tmp_path, "s3cret") as shop:
        page.goto(f"{shop.url}{EXPLORER}#shop_add")
        expect(page.locator("main")).to_contain_text("needs a token")
        page.fill("#token", "\u00a0s3cret ")
        page.keyboard.press("Enter")
        assert run(page) == "1"
        page.reload()
        assert run(page) == "1"
        assert page.evaluate("localStorage.length") == 0


@pytest.mark.parametrize("operation", ["lab_flood", "lab_socket_flood"])
def test_a_flood_can_be_stopped_and_takes_bounded_memory(page, lab, operation):
    visit(page, lab, operation)
    # These are 20 MB, so a page that kept them all would be far above the bound.
    page.fill("[name=count]", "10000")
    page.fill("[name=width]", "2000")
    assert json.loads(run(page, re.compile("Done.* 10,?000 items")).splitlines()[-1]) == [9999, "x" * 2000]
    session = page.context.new_cdp_session(page)
    session.send("HeapProfiler.collectGarbage")
    assert session.send("Runtime.getHeapUsage")["usedSize"] < 8 << 20

    page.fill("[name=count]", str(2**32 - 1))
    page.fill("[name=width]", "0")
    run(page, re.compile(r"Receiving · [\d,]{6,} items"))
    # Playwright is sent a copy of each WebSocket message and falls seconds behind, so the page does the timing.
    page.evaluate("""() => {
        const status = document.getElementById("status");
        addEventListener("pointerdown", event => window.pressedAt ??= event.timeStamp);
        const note = () => status.textContent.includes("Stopped") && (window.stoppedAt ??= performance.now());
        new MutationObserver(note).observe(status, {childList: true});
    }""")
    page.click("#stop")
    expect(page.locator("#status")).to_contain_text("Stopped")
    assert 0 < page.evaluate("stoppedAt - pressedAt") < 5000
    assert page.text_content("#output").count("\n") == 1000


def test_a_download_has_a_name(page, lab):
    (lab.folder / "deep").mkdir()
    (lab.folder / "deep/notes.md").write_text("text")
    visit(page, lab, "storage_open")
    page.fill("[name=filename]", "deep/notes.md")
    run(page)
    assert save(page) == ("notes.md", b"text")
    choose(page, "lab_report")
    run(page)
    assert save(page) == ("report.csv", b"a,b\n")


@pytest.mark.parametrize("outcome", ["Stopped", "Failed"])
def test_what_came_of_an_unfinished_byte_stream_can_be_saved_as_partial(page, lab, outcome):
    visit(page, lab, "lab_drip")
    run(page, "bytes")
    page.click("#stop") if outcome == "Stopped" else lab.process.kill()
    expect(page.locator("#status")).to_contain_text(outcome)
    expect(page.locator("#media")).to_contain_text("incomplete")
    name, content = save(page)
    assert name == "drip.partial" and content.startswith(b"0123456789")


@pytest.mark.parametrize("width", [320, 1100])
def test_the_reply_and_the_forms_top_come_into_view(page, shop, width):
    page.set_viewport_size({"width": width, "height": 500})
    visit(page, shop, "shop_place")
    page.press("[name=code]", "Enter")
    expect(page.locator("#status")).to_contain_text("Done")
    expect(page.locator("#status")).to_be_in_viewport()
    expect(page.locator("#output")).to_be_in_viewport()
    page.locator("#types").scroll_into_view_if_needed()
    page.evaluate("() => { location.hash = 'shop_sundries'; }")
    expect(page.locator("main h2")).to_contain_text("sundries")
    expect(page.locator("main h2")).to_be_in_viewport()
    assert page.evaluate("document.documentElement.scrollWidth") == width


def test_the_search_stays_in_view_above_a_long_list_on_a_phone(page, lab):
    page.set_viewport_size({"width": 320, "height": 640})
    visit(page, lab, "storage_upload")
    page.evaluate("scrollTo(0, 0)")
    expect(page.locator("nav a[aria-current]")).to_be_in_viewport()
    expect(page.locator("#search")).to_be_in_viewport(ratio=1)


def test_a_link_sets_the_title_and_the_focus_or_says_that_it_is_unknown(page, lab):
    visit(page, lab, "lab_launch")
    expect(page).to_have_title(re.compile("^POST /lab/launch"))
    expect(page.locator("main")).to_be_focused()
    page.goto(f"{lab.url}{EXPLORER}#<b>gone")
    expect(page.locator("main")).to_contain_text("no endpoint named <b>gone")
    expect(page).not_to_have_title(re.compile("launch"))


def test_search_finds_methods_fields_and_descriptions(page, lab):
    page.goto(lab.url + EXPLORER)
    for words, found in [
        ("websocket flood", ["socket_flood"]),
        ("get flood", ["flood"]),
        ("volume", ["tune"]),
        ("loudspeaker", ["tune"]),
        ("experiments launch", ["launch"]),
    ]:
        page.fill("#search", words)
        expect(page.locator("nav a .name")).to_have_text(found)
    # The description of `list` has this word too, and `list` comes earlier.
    page.fill("#search", "file")
    expect(page.locator("nav a .name").first).to_have_text("is_file")


def test_a_description_that_failed_to_load_can_be_loaded_again(page, lab):
    page.route("**/openapi", lambda route: route.abort(), times=1)
    page.goto(f"{lab.url}{EXPLORER}#lab_runs")
    expect(page.locator("main")).to_contain_text("the server did not answer")
    page.click("text=Try again")
    assert run(page) == "0"
