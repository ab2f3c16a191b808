"""The manual's nginx configuration, over https and wss. The assertions are in peer/proxy.rs."""

import subprocess

from harness import run_peer


def test_nginx_before_two_replicas(tmp_path):
    request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1 -subj /CN=localhost"
    extensions = "-addext subjectAltName=DNS:localhost -addext basicConstraints=critical,CA:FALSE"
    command = f"{request} {extensions} -keyout key.pem -out certificate.pem"
    subprocess.run(command.split(), cwd=tmp_path, check=True, capture_output=True)
    run_peer("proxy", str(tmp_path))
