"""The examples do what they say."""

import signal
import subprocess
from pathlib import Path

import requests

from harness import EXAMPLES


def test_quickstart_prints_the_texts_and_a_curl_line_that_gives_them_too():
    expected = '["example 1", "example 2"]\n'
    assert subprocess.check_output([EXAMPLES / "quickstart"], text=True).startswith(expected + "curl ")
    with subprocess.Popen([EXAMPLES / "quickstart", "--serve"], stdout=subprocess.PIPE, text=True) as server:
        try:
            assert server.stdout.readline() == expected
            assert subprocess.check_output(server.stdout.readline(), shell=True) == b'["example 1","example 2"]'
        finally:
            server.kill()


def test_transfer_and_duplex():
    transfer = subprocess.run([EXAMPLES / "transfer"], capture_output=True, text=True, check=True)
    assert transfer.stdout == "sent 67108864 bytes and received 67108864\n"
    assert transfer.stderr.count("100%") == 2
    assert "> you are how\nhow are you \n" in subprocess.check_output([EXAMPLES / "duplex"], text=True)


def test_device_has_an_explorer_rules_and_a_log_and_stops_on_a_signal(tmp_path):
    with subprocess.Popen([EXAMPLES / "device"], stdout=subprocess.PIPE, text=True, env={"TMPDIR": tmp_path}) as device:
        try:
            explorer = device.stdout.readline().split()[-1]
            url = explorer.removesuffix("/documentation-service/html")
            assert requests.get(explorer).text.startswith("<!doctype html>")
            assert 15 < requests.get(url + "/greenhouse/reading").json()["celsius"] < 30
            refused = requests.post(url + "/greenhouse/configure", json={"settings": {"alarm_celsius": 10}})
            assert refused.json()["detail"] == "settings.alarm_celsius: must be above the target"
            requests.post(url + "/greenhouse/configure", json={"settings": {"fan": "ON"}}).raise_for_status()
            assert '"fan":"ON"' in requests.get(url + "/logs/open/events.log").text
            device.send_signal(signal.SIGTERM)
            assert device.wait(20) == 0
        finally:
            device.kill()


def test_existing_code_gets_an_interface_without_naming_plaincall():
    lines = subprocess.check_output([EXAMPLES / "existing"], text=True).splitlines()
    assert lines[:2] == ["science books: 1", "it is already lent"] and "reading the opening hours" in lines[2]
    assert "plaincall" not in (Path(__file__).parents[2] / "examples/existing/library.rs").read_text()
