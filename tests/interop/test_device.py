"""The device example over https: its dashboard in two tabs across a restart, and other TLS clients."""

import contextlib
import re
import signal
import socket
import ssl
import subprocess

import pytest
from playwright.sync_api import expect

from harness import EXAMPLES


@pytest.fixture
def folder(tmp_path):
    command = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost -keyout key.pem -out certificate.pem"
    subprocess.run(
        [*command.split(), "-addext", "subjectAltName=IP:127.0.0.1"], cwd=tmp_path, check=True, capture_output=True
    )
    return tmp_path


@contextlib.contextmanager
def device(folder, port=0):
    settings = {"TMPDIR": folder, "DEVICE_PASSWORD": "s3cret"}
    settings |= {"DEVICE_CERTIFICATE": folder / "certificate.pem", "DEVICE_KEY": folder / "key.pem"}
    with subprocess.Popen(
        [EXAMPLES / "device", f"127.0.0.1:{port}"], stdout=subprocess.PIPE, text=True, env=settings
    ) as process:
        try:
            yield int(re.search(r"https://127.0.0.1:(\d+)/", process.stdout.readline())[1])
            process.send_signal(signal.SIGTERM)
            assert process.wait(20) == 0
        finally:
            process.kill()


def expect_a_moving_plot(tab):
    expect(tab.locator("#link")).to_have_text("Live")
    curve = tab.locator("#curve")
    expect(curve).to_have_attribute("d", re.compile(r"^M.+L.+L"))
    expect(curve).not_to_have_attribute("d", curve.get_attribute("d"))


def test_two_tabs_follow_the_device_across_a_restart(browser, folder):
    context = browser.new_context(
        ignore_https_errors=True, http_credentials={"username": "admin", "password": "s3cret"}
    )
    faults = []
    context.on("weberror", faults.append)
    tabs = first, second = context.new_page(), context.new_page()
    with device(folder) as port:
        for tab in tabs:
            tab.goto(f"https://127.0.0.1:{port}/")
            expect_a_moving_plot(tab)
        first.fill("[name=alarm_celsius]", "10")
        first.click("text=Save")
        expect(first.locator("[name=alarm_celsius] + .problem")).to_have_text("must be above the target")
        expect(first.locator("[aria-invalid]")).to_have_attribute("name", "alarm_celsius")
        first.fill("[name=alarm_celsius]", "40")
        first.fill("[name=name]", "<b>South</b>")
        first.click("text=Save")
        expect(second.locator("#name")).to_have_text("<b>South</b>")

        image = bytes(range(256)) * 20_000
        second.set_input_files(
            "[name=image]", {"name": "a.bin", "mimeType": "application/octet-stream", "buffer": image}
        )
        second.click("text=Upload")
        expect(second.locator("#uploaded")).to_contain_text(f"all {len(image)} bytes")
        expect(second.locator("#progress")).to_have_js_property("position", 1)
        assert (folder / "plaincall-greenhouse/firmware.bin").read_bytes() == image
    for tab in tabs:
        expect(tab.locator("#link")).to_have_text("Reconnecting")
    with device(folder, port):
        for tab in tabs:
            expect_a_moving_plot(tab)
        second.select_option("[name=fan]", "ON")
        second.click("text=Save")
        expect(first.locator("[name=fan]")).to_have_value("ON")
        expect(first.locator("[name=alarm_celsius]")).to_have_value("40")
    context.close()
    assert faults == []


def test_curl_and_pythons_ssl_connect(folder):
    with device(folder) as port:

        def curl(scheme, *flags):
            command = ["curl", "-s", "--cacert", folder / "certificate.pem", *flags]
            return subprocess.check_output([*command, f"{scheme}://127.0.0.1:{port}/greenhouse/reading"], text=True)

        assert "celsius" in curl("https", "-u", "admin:s3cret")
        assert "unauthorized" in curl("https", "-u", "admin:guess")
        assert "use https://" in curl("http")
        for version in (ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3):
            context = ssl.create_default_context(cafile=folder / "certificate.pem")
            context.maximum_version = version
            plain = socket.create_connection(("127.0.0.1", port), timeout=20)
            with context.wrap_socket(plain, server_hostname="127.0.0.1", suppress_ragged_eofs=False) as secure:
                secure.sendall(b"GET /heartbeat HTTP/1.0\r\n\r\n")
                assert secure.makefile("rb").read().endswith(b"\r\n\r\nOK")
