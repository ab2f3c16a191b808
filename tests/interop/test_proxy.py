"""Our client and nginx. The assertions are in peer/proxy.rs and peer/resuming.rs."""

import subprocess

from harness import run_peer
from programs import eventually, free_port, is_listening, nginx


def test_nginx_before_two_replicas(tmp_path):
    request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1 -subj /CN=localhost"
    extensions = "-addext subjectAltName=DNS:localhost -addext basicConstraints=critical,CA:FALSE"
    command = f"{request} {extensions} -keyout key.pem -out certificate.pem"
    subprocess.run(command.split(), cwd=tmp_path, check=True, capture_output=True)
    run_peer("proxy", str(tmp_path))


def test_retries_and_resumed_downloads(tmp_path):
    port = free_port()
    dead = f"location /dead {{ proxy_pass http://unix:{tmp_path}/absent; }}"
    with nginx(tmp_path, f"server {{ listen 127.0.0.1:{port}; root {tmp_path}; {dead} }}"):
        eventually(lambda: is_listening(port))
        run_peer("resume-nginx", f"http://127.0.0.1:{port}", str(tmp_path))
