"""Starts outside programs on free ports."""

import contextlib
import socket
import subprocess
import time


@contextlib.contextmanager
def started(*command, **options):
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as spare:
        return spare.getsockname()[1]


def eventually(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def nginx(folder, site):
    """One process, so that killing it cuts its connections."""
    temporary = "".join(f"{kind}_temp_path {kind};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    settings = "daemon off; master_process off; pid nginx.pid; error_log stderr crit; events {}"
    (folder / "nginx.conf").write_text(f"{settings} http {{ access_log off; {temporary} {site} }}")
    return started("nginx", "-e", "stderr", "-c", "nginx.conf", "-p", folder)


@contextlib.contextmanager
def activated(*command, **variables):
    """Gives the process and a URL, whose first caller makes systemd start the command."""
    port = free_port()
    settings = [f"--setenv={name}={value}" for name, value in variables.items()]
    with started(
        "systemd-socket-activate", "-l", f"127.0.0.1:{port}", *settings, *command, stderr=subprocess.PIPE
    ) as process:
        assert "Listening on" in process.stderr.readline()
        yield process, f"http://127.0.0.1:{port}"
