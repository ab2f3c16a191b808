"""The device example off the straight path: its dashboard does no harm, loses nothing typed, and shows nothing false."""

import contextlib
import json
import re
import signal
import socket
import subprocess
from types import SimpleNamespace

import pytest
import requests
from playwright.sync_api import expect

from browsing import attach, eventually, page_with_password, posts_of, slow_double_click, sparse_file
from harness import EXAMPLES, head, read_reply
from relay import Relay

SAVE = "#settings button"


@contextlib.contextmanager
def started(folder, port=0, **variables):
    command = [EXAMPLES / "device", f"127.0.0.1:{port}"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env={"TMPDIR": folder, **variables}) as process:
        try:
            url, port = re.search(r"http://127.0.0.1:(\d+)", process.stdout.readline()).group(0, 1)
            yield SimpleNamespace(url=url, port=int(port), process=process, folder=folder / "plaincall-greenhouse")
        finally:
            process.kill()


@pytest.fixture
def device(tmp_path):
    with started(tmp_path) as device:
        yield device


@pytest.fixture
def relay(page, device):
    """The page is open and live, behind this relay."""
    with Relay(device.port) as relay:
        page.goto(relay.url)
        expect_link(page, "Live")
        expect(page.locator("[name=name]")).to_have_value("North house")
        yield relay


def expect_link(page, state):
    expect(page.locator("#link")).to_have_text(state)


def configure(device, **settings):
    requests.post(device.url + "/greenhouse/configure", json={"settings": settings}, timeout=20).raise_for_status()


def settings_of(device):
    return requests.get(device.url + "/greenhouse/settings", timeout=20).json()


def kept_readings(device, count, since):
    """The times of so many readings, from a connection that is not cut."""
    headers = {"Accept": "text/event-stream", "Last-Event-ID": since}
    with requests.get(device.url + "/greenhouse/watch", headers=headers, stream=True, timeout=20) as reply:
        lines = (line for line in reply.iter_lines() if line.startswith(b"data: "))
        return [json.loads(next(lines).removeprefix(b"data: "))["at"] for _ in range(count)]


def expect_points(page, pattern):
    expect(page.locator("#curve")).to_have_attribute("d", re.compile(pattern))


def test_a_paused_device_is_not_live_and_its_outage_is_a_break_in_the_plot(page, device, relay):
    device.process.send_signal(signal.SIGSTOP)
    expect_link(page, "Reconnecting")
    expect(page.locator("#celsius")).to_have_text("–")
    device.process.send_signal(signal.SIGCONT)
    expect_link(page, "Live")
    expect_points(page, r"^M[^M]+M[^M]+L[^M]+$")


def test_the_readings_of_a_cut_are_filled_in(page, device, relay):
    def count():
        return page.get_attribute("#curve", "d").count("L")

    expect_points(page, "L")
    relay.is_down = True
    relay.cut()
    expect_link(page, "Reconnecting")
    before = count()
    # The plot breaks its line where readings are more than a second apart.
    kept_readings(device, 16, since=None)
    relay.is_down = False
    eventually(lambda: count() >= before + 15)
    expect_points(page, "^M[^M]+$")
    places = [float(x) for x in re.findall(r"[ML]([-\d.]+),", page.get_attribute("#curve", "d"))]
    assert places == sorted(set(places))


def test_the_page_gets_each_reading_once_across_a_cut(page, device):
    connections = []

    def record(socket):
        if socket.url.endswith("/watch"):
            connections.append(messages := [])
            socket.on("framereceived", lambda text: messages.append(json.loads(text)))

    def times(messages):
        return [message["value"]["at"] for message in messages if message["type"] == "item"]

    page.on("websocket", record)
    with Relay(device.port) as relay:
        page.goto(relay.url)
        expect_link(page, "Live")
        relay.is_down = True
        relay.cut()
        expect_link(page, "Reconnecting")
        # These readings are taken while the page is away.
        kept_readings(device, 5, since=None)
        relay.is_down = False
        expect_link(page, "Live")
        eventually(lambda: page.title() and len(times(connections[-1])) > 5)
    seen = [at for messages in connections for at in times(messages)]
    assert seen == kept_readings(device, len(seen), since="oldest")


def test_the_plot_has_a_scale_and_a_time_axis(page, relay):
    expect(page.locator("#scale span")).to_have_text([re.compile(r"^\d+\.\d °C$")] * 3)
    expect(page.locator("#times span")).to_have_text(["60 s ago", "30 s ago", "now"])
    high, _, low = (float(text.split()[0]) for text in page.locator("#scale span").all_text_contents())
    assert low <= float(page.text_content("#celsius")) <= high


def test_a_long_log_is_shown_from_its_end_in_whole_lines(page, device, relay):
    with (device.folder / "events.log").open("a") as log:
        log.writelines(f"<b>line {number}</b>\n" for number in range(2000))
    page.click("text=Show the log")
    expect(page.locator("#events output")).to_contain_text("The end of the log")
    lines = page.text_content("#log").split("\n")
    assert 100 < len(lines) < 2000 and lines == [f"<b>line {1999 - index}</b>" for index in range(len(lines))]


def test_the_alarm_shows_while_it_is_too_warm(page, device, relay):
    configure(device, target_celsius=5, alarm_celsius=10)
    expect(page.get_by_role("alert")).to_contain_text("Too warm")
    assert "alarm began" in (device.folder / "events.log").read_text()
    configure(device)
    expect(page.get_by_role("alert")).to_be_hidden()


def test_a_page_that_is_opened_as_the_device_goes_down_connects_later(page, device):
    page.route("**/openapi", lambda route: route.abort(), times=2)
    page.goto(device.url)
    expect_link(page, "Live")


def test_a_changed_password_stops_the_page_instead_of_asking_again_and_again(browser, tmp_path):
    page = page_with_password(browser, "old")
    with started(tmp_path, DEVICE_PASSWORD="old") as device:
        page.goto(device.url)
        expect_link(page, "Live")
    with started(tmp_path, device.port, DEVICE_PASSWORD="new"):
        expect_link(page, "Stopped")
        expect(page.locator("#reason")).to_contain_text("password")
        asked = []
        page.on("websocket", asked.append)
        # Nothing is to happen here, so there is no event to wait for.
        page.wait_for_timeout(2500)
        assert asked == []
    page.close()


def test_the_page_takes_a_token_and_keeps_it_for_the_tab(page, tmp_path):
    with started(tmp_path, DEVICE_TOKEN="s3cret") as device:
        page.goto(device.url)
        page.fill("[name=token]", "guess")
        page.keyboard.press("Enter")
        expect(page.locator("#reason")).to_contain_text("wrong")
        page.fill("[name=token]", " s3cret ")
        expect(page.locator("#reason")).not_to_contain_text("wrong")
        page.keyboard.press("Enter")
        expect_link(page, "Live")
        page.reload()
        expect_link(page, "Live")
        page.click("text=Show the log")
        expect(page.locator("#log")).to_contain_text("started")
        assert requests.get(device.url + "/greenhouse/settings", timeout=20).status_code == 401


def test_a_double_click_saves_once(page, device, relay):
    posts = posts_of(page)
    slow_double_click(page, SAVE, lambda: expect(page.locator("#saved")).to_have_text("Saved"))
    assert (len(posts), (device.folder / "events.log").read_text().count("configured")) == (1, 1)


def test_typed_values_outlast_a_save_elsewhere_and_a_restart(page, device, relay, tmp_path):
    page.fill("[name=name]", "Typed")
    configure(device, name="Theirs", fan="ON")
    expect(page.locator("[name=fan]")).to_have_value("ON")
    expect(page.locator("[name=name]")).to_have_value("Typed")
    expect(page.locator("#settings")).to_contain_text("changed to “Theirs” elsewhere")
    device.process.kill()
    expect_link(page, "Reconnecting")
    with started(tmp_path) as restarted:
        configure(restarted, fan="OFF")
        relay.upstream = restarted.port
        expect(page.locator("[name=fan]")).to_have_value("OFF")
        page.click(SAVE)
        expect(page.locator("#saved")).to_have_text("Saved")
        assert settings_of(restarted)["name"] == "Typed"


@pytest.mark.parametrize("late", ["**/dashboard.js", "**/openapi"])
def test_save_before_the_page_has_connected_loses_nothing(page, device, late):
    held = []
    page.route(late, lambda route: held.append(route), times=1)
    with page.expect_request(late):
        page.goto(device.url, wait_until="commit")
    for name, value in {"name": "Early", "target_celsius": "20", "alarm_celsius": "30"}.items():
        page.fill(f"[name={name}]", value)
    page.click(SAVE)
    assert page.url == device.url + "/"
    if late == "**/openapi":
        expect(page.locator("#saved")).to_contain_text("Not sent")
    held[0].continue_()
    expect(page.locator("[name=fan]")).to_have_value("AUTO")
    expect(page.locator("[name=name]")).to_have_value("Early")
    assert settings_of(device)["name"] == "North house"


def test_an_outcome_does_not_stay_beside_other_input(page, device, relay):
    saved = page.locator("#saved")
    page.click(SAVE)
    expect(saved).to_have_text("Saved")
    page.fill("[name=target_celsius]", "99")
    expect(saved).to_be_empty()
    page.click(SAVE)
    expect(page.locator("[aria-invalid]")).to_have_count(1)
    page.fill("[name=target_celsius]", "20.0")
    expect(page.locator("[aria-invalid]")).to_have_count(0)
    expect(saved).to_be_empty()
    page.click(SAVE)
    expect(saved).to_have_text("Saved")
    configure(device, name="Theirs")
    expect(saved).to_be_empty()
    page.fill("[name=target_celsius]", "")
    page.click(SAVE)
    expect(saved).to_have_text("Not sent: check Target.")


def test_three_bad_fields_have_three_messages(page, relay):
    for name, value in {"name": "", "target_celsius": "99", "alarm_celsius": "100"}.items():
        page.fill(f"[name={name}]", value)
    page.click(SAVE)
    expect(page.locator("#saved")).to_contain_text("check Name, Target and Alarm")
    expect(page.locator("[name=target_celsius]")).to_have_accessible_description(re.compile("at most 35"))
    expect(page.locator("#settings .problem:visible")).to_have_count(3)


def test_a_save_that_gets_no_answer_says_that_it_may_have_worked(page, relay):
    relay.is_down = True
    relay.cut()
    page.click(SAVE)
    expect(page.locator("#saved")).to_contain_text("may or may not")


def test_an_empty_image_is_refused_and_leaves_the_old_one(page, device, relay):
    (device.folder / "firmware.bin").write_text("old")
    attach(page, "image", "empty.bin", b"")
    with page.expect_response("**/update-firmware") as reply:
        page.click("text=Upload")
    assert reply.value.status == 400
    expect(page.locator("#uploaded")).to_contain_text("empty")
    assert {file.name: file.read_text() for file in device.folder.glob("firmware*")} == {"firmware.bin": "old"}


def test_an_oversized_image_is_refused_before_it_is_sent(page, device, relay, tmp_path):
    posts = posts_of(page)
    page.set_input_files("[name=image]", sparse_file(tmp_path / "large.bin", (64 << 20) + 1))
    page.click("text=Upload")
    expect(page.locator("#firmware")).to_contain_text("at most 64 MiB")
    assert posts == []
    with socket.create_connection(("127.0.0.1", device.port), timeout=5) as connection:
        connection.sendall(head("POST /greenhouse/update-firmware", f"Content-Length: {65 << 20}") + b"start")
        assert read_reply(connection)[0] == 413


def test_an_upload_can_be_cancelled_and_leaves_nothing_behind(page, device, relay, tmp_path):
    relay.upload_rate = 1 << 20
    page.set_input_files("[name=image]", sparse_file(tmp_path / "large.bin", 60 << 20))
    page.click("text=Upload")
    eventually((device.folder / "firmware.part").exists)
    page.click("#cancel")
    expect(page.locator("#uploaded")).to_contain_text("Cancelled")
    relay.upload_rate = None
    eventually(lambda: not list(device.folder.glob("firmware*")))


def test_the_part_that_a_power_cut_has_left_is_removed_at_the_start(tmp_path):
    (tmp_path / "plaincall-greenhouse").mkdir()
    (tmp_path / "plaincall-greenhouse/firmware.part").write_text("half")
    with started(tmp_path) as device:
        assert not list(device.folder.glob("firmware*"))


def test_a_change_succeeds_though_the_log_cannot_be_written(page, device, relay):
    (device.folder / "events.log").unlink()
    (device.folder / "events.log").mkdir()
    page.fill("[name=name]", "South")
    page.click(SAVE)
    expect(page.locator("#saved")).to_have_text("Saved")
    expect(page.locator("#name")).to_have_text("South")
    attach(page, "image", "a.bin", b"new")
    page.click("text=Upload")
    expect(page.locator("#uploaded")).to_contain_text("all 3 bytes")


def test_it_fits_a_phone_with_a_long_name_and_its_controls_can_be_tapped(page, device, relay):
    page.set_viewport_size({"width": 320, "height": 640})
    configure(device, name="W" * 24)
    expect(page.locator("#name")).to_have_text("W" * 24)
    assert page.evaluate("document.documentElement.scrollWidth") == 320
    heights = [
        control.bounding_box()["height"] for control in page.locator(":is(input, select, button, a):visible").all()
    ]
    assert len(heights) >= 8 and min(heights) >= 44
