"""The fleet example behind the manual's nginx configuration, with TLS and two collectors."""

import contextlib
import json
import os
from pathlib import Path

from harness import EXAMPLES, TLS
from programs import eventually, free_port, nginx, started

COUNT = 500
NAMES = [f"device-{number}" for number in range(12)]


def site_in_the_manual(port, collector_ports):
    page = (Path(__file__).parents[2] / "src/guide/fleet.md").read_text()
    site = page.split("```nginx")[1].split("```")[0]
    ours = {"listen 443": f"listen 127.0.0.1:{port}", "/etc/ssl/fleet": str(TLS)}
    ours |= {f":{written} ": f":{port} " for written, port in zip((8081, 8082), collector_ports, strict=True)}
    for written, replacement in ours.items():
        assert written in site
        site = site.replace(written, replacement)
    return site


def test_each_reading_is_stored_once_by_one_collector_through_cuts_and_kills(tmp_path):
    port, collector_ports = free_port(), [free_port(), free_port()]
    site = site_in_the_manual(port, collector_ports)
    firmware = tmp_path / "image"
    firmware.write_bytes(os.urandom(2_000_000))

    def stored():
        return sum(path.read_bytes().count(b"\n") for path in tmp_path.glob("collector-*/*.jsonl"))

    with contextlib.ExitStack() as stack:

        def start(*command):
            return stack.enter_context(started(*command, env={"SSL_CERT_FILE": TLS / "root.pem"}))

        def start_collector(number):
            address = f"127.0.0.1:{collector_ports[number]}"
            return start(EXAMPLES / "fleet", "collector", address, tmp_path / f"collector-{number}", firmware)

        collectors = [start_collector(0), start_collector(1)]
        url = f"https://127.0.0.1:{port}"
        devices = [start(EXAMPLES / "fleet", "device", name, url, tmp_path / name, str(COUNT)) for name in NAMES]

        with nginx(tmp_path, site):
            eventually(lambda: stored() > 200)
        stack.enter_context(nginx(tmp_path, site))
        for number, collector in enumerate(collectors):
            enough = min(stored() + 600, COUNT * len(NAMES))
            eventually(lambda enough=enough: stored() >= enough)
            collector.kill()
            collector.wait()
            start_collector(number)
        eventually(lambda: stored() >= COUNT * len(NAMES))
        eventually(lambda: all((tmp_path / name / "firmware.bin").exists() for name in NAMES))
        devices[0].terminate()
        assert devices[0].wait() == 0

    for name in NAMES:
        [log] = tmp_path.glob(f"collector-*/{name}.jsonl")
        assert [json.loads(line)["n"] for line in log.read_text().splitlines()] == list(range(COUNT))
        assert (tmp_path / name / "firmware.bin").read_bytes() == firmware.read_bytes()
    assert all(any((tmp_path / f"collector-{number}").iterdir()) for number in (0, 1))
