"""The jobs example: a daemon that its own command line starts, and systemd and Prometheus around it."""

import json
import os
import signal
import socket
import stat
import subprocess
from pathlib import Path

import pytest
import requests

from harness import EXAMPLES
from programs import activated, eventually

JOBS = EXAMPLES / "jobs"


def daemons(path):
    """The processes that serve this socket, or try to."""
    found = []
    for process in Path("/proc").glob("[0-9]*"):
        try:
            is_ours = f"JOBS_SOCKET={path}\0".encode() in (process / "environ").read_bytes()
            if is_ours and (process / "cmdline").read_bytes().endswith(b"\0serve\0"):
                found.append(int(process.name))
        except OSError:
            pass
    return found


@pytest.fixture
def path(tmp_path, monkeypatch):
    path = tmp_path / "jobs.sock"
    monkeypatch.setenv("JOBS_SOCKET", str(path))
    yield path
    for daemon in daemons(path):
        os.kill(daemon, signal.SIGKILL)


def jobs(*arguments):
    printed = subprocess.run([JOBS, *arguments], stdout=subprocess.PIPE, check=True).stdout
    return [json.loads(line) for line in printed.splitlines()]


def test_a_job_from_start_to_stop(path):
    assert jobs("add", "backup", "--steps", "3") == [{"id": 1, "name": "backup", "done": 0, "steps": 3}]
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    assert jobs("watch", "1")[-1]["done"] == 3
    assert jobs("list") == [[{"id": 1, "name": "backup", "done": 3, "steps": 3}]]
    unknown = subprocess.run([JOBS, "watch", "9"], check=False, capture_output=True, text=True)
    assert (unknown.returncode, unknown.stderr) == (1, "jobs: there is no job 9\n")
    jobs("stop")
    assert not path.exists()
    eventually(lambda: not daemons(path))


def test_eight_callers_at_once_start_one_daemon(path):
    for number in range(100):
        callers = [subprocess.Popen([JOBS, "add", f"job {index}"], stdout=subprocess.PIPE) for index in range(8)]
        assert sorted(json.loads(caller.communicate()[0])["id"] for caller in callers) == list(range(1, 9))
        assert len(jobs("list")[0]) == 8
        (daemon,) = daemons(path)
        # Every other round starts from the socket that a crash has left.
        os.kill(daemon, signal.SIGKILL) if number % 2 else jobs("stop")
        eventually(lambda: not daemons(path) and not is_served(path))


def is_served(path):
    with socket.socket(socket.AF_UNIX) as probe:
        return probe.connect_ex(str(path)) == 0


def test_systemd_starts_it_and_hears_from_it(tmp_path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(tmp_path / "notify"))
        with activated(JOBS, "serve", NOTIFY_SOCKET=tmp_path / "notify", WATCHDOG_USEC=100_000) as (daemon, url):
            assert requests.post(url + "/jobs/add", json={"name": "first"}).json()["id"] == 1
            assert [systemd.recv(100) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
            daemon.terminate()
            assert daemon.wait() == 0


def test_promtool_accepts_the_metrics():
    with activated(JOBS, "serve") as (_, url):
        requests.post(url + "/jobs/add", json={"name": "first"})
        requests.post(url + "/jobs/add", json={"name": ""})
        wanted = 'plaincall_calls_total{endpoint="/jobs/add",status="400"} 1'
        eventually(lambda: wanted in requests.get(url + "/metrics").text)
        subprocess.run(["promtool", "check", "metrics"], input=requests.get(url + "/metrics").content, check=True)
