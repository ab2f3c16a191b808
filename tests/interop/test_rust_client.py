"""Our client against kaia-foundation's own server. The assertions are in peer/kaia.rs and peer/resuming.rs."""

import sys
from pathlib import Path

from harness import LEGACY_FILES, run_peer, serving


def test_every_endpoint_of_the_contract_and_storage(tmp_path):
    with serving([sys.executable, str(Path(__file__).with_name("kaia_server.py"))], tmp_path) as server:
        run_peer("call-kaia", server.url, "legacy" if LEGACY_FILES else "current")
        run_peer("resume-kaia", server.url)
