"""Client certificates from curl and requests, and our client behind tinyproxy with the system's roots."""

import subprocess

import pytest
import requests

from harness import EXAMPLES, TLS
from programs import free_port, started

PEER = EXAMPLES / "interop_peer"


def test_curl_and_requests_show_a_client_certificate():
    root, chain, key = (str(TLS / name) for name in ("root.pem", "client.pem", "key.pem"))
    with started(PEER, "known-clients", "0") as server:
        url = server.stdout.readline().strip() + "/who"
        for version in (["--tlsv1.3"], ["--tls-max", "1.2"]):
            curl = ["curl", "-sS", "--cacert", root, *version, url]
            assert subprocess.check_output([*curl, "--cert", chain, "--key", key], text=True) == '"north"'
            assert subprocess.run(curl, capture_output=True, check=False).returncode != 0
        assert requests.get(url, verify=root, cert=(chain, key), timeout=20).json() == "north"
        with pytest.raises(requests.ConnectionError):
            requests.get(url, verify=root, timeout=20)


@pytest.fixture
def proxy(tmp_path):
    port = free_port()
    settings = tmp_path / "tinyproxy.conf"
    settings.write_text(f"Port {port}\nListen 127.0.0.1\nTimeout 60\nBasicAuth device s3cret\nLogLevel Info\n")
    with started("tinyproxy", "-d", "-c", settings) as process:
        next(line for line in process.stdout if "Accepting connections" in line)
        yield f"127.0.0.1:{port}", process


@pytest.mark.parametrize("scheme", ["http", "https"])
def test_every_kind_of_call_passes_a_proxy(scheme, proxy, tmp_path):
    address, process = proxy
    port = free_port()
    tls = ["--tls", TLS / "certificate.pem", TLS / "key.pem"] if scheme == "https" else []

    def call(**variables):
        command = [PEER, "by-environment", f"{scheme}://127.0.0.1:{port}"]
        environment = {"SSL_CERT_FILE": str(TLS / "root.pem"), **variables}
        return subprocess.run(command, env=environment, capture_output=True, text=True, check=False).stderr

    with started(EXAMPLES / "interop_server", str(port), tmp_path, *tls):
        variable = f"{scheme}_proxy"
        assert call(**{variable: f"http://device:s3cret@{address}"}) == ""
        assert "the proxy wants a user and a password" in call(**{variable: address})
        assert call(**{variable: address}, no_proxy="127.0.0.0/8") == ""
        if tls:
            assert "root_certificates" in call(SSL_CERT_FILE=str(TLS / "client-root.pem"))
    process.terminate()
    assert f"CONNECT 127.0.0.1:{port} " in process.stdout.read()
