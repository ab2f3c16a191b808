"""A raw WebSocket route against two outside clients: websockets for what is valid, and websocket-client for any frame."""

import random
import struct

import pytest
import requests
import websocket
from websocket import ABNF
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from harness import EXAMPLES
from programs import eventually, started

LIMIT = 1 << 20
TEXT, BINARY, MORE = ABNF.OPCODE_TEXT, ABNF.OPCODE_BINARY, ABNF.OPCODE_CONT
PING, PONG, CLOSE = ABNF.OPCODE_PING, ABNF.OPCODE_PONG, ABNF.OPCODE_CLOSE


@pytest.fixture(scope="module")
def url():
    with started(EXAMPLES / "interop_peer", "echo") as process:
        yield process.stdout.readline().strip()


def echo(url, **options):
    return connect(url.replace("http", "ws") + "/echo", max_size=None, proxy=None, **options)


def frame(opcode, payload=b"", fin=1, rsv1=0, mask=1):
    return ABNF(fin, rsv1, 0, 0, opcode, mask, payload).format()


def exchange(url, *frames, count=1):
    """Sends these frames, and returns the opcode and the payload of the first ones that come back."""
    peer = websocket.create_connection(url.replace("http", "ws") + "/echo", timeout=20)
    try:
        peer.sock.sendall(b"".join(frames))
        return [(reply.opcode, reply.data) for reply in (peer.recv_frame() for _ in range(count))]
    finally:
        peer.shutdown()


def close_code(url, *frames):
    [(opcode, payload)] = exchange(url, *frames)
    assert opcode == CLOSE
    return struct.unpack("!H", payload[:2])[0]


@pytest.mark.parametrize("size", [0, 1, 125, 126, 127, 65_535, 65_536, 65_537, LIMIT])
def test_a_message_of_each_length_keeps_its_kind_and_content(url, size):
    with echo(url) as peer:
        for message in ("x" * size, random.Random(size).randbytes(size)):
            peer.send(message)
            assert peer.recv(20) == message


def test_many_messages_keep_their_order(url):
    messages = [str(number) if number % 3 else bytes([number % 256]) for number in range(500)]
    with echo(url, max_queue=None) as peer:
        for message in messages:
            peer.send(message)
        assert [peer.recv(20) for _ in messages] == messages


@pytest.mark.parametrize("pieces", [["a", "", "é€", "😀"], ["", ""], [b"\xff", b"", b"\0" * 70_000], ["x"] * 1000])
def test_fragments_are_joined(url, pieces):
    with echo(url) as peer:
        peer.send(pieces)
        assert peer.recv(20) == pieces[0][:0].join(pieces)


def test_a_ping_between_fragments_is_answered_and_a_pong_is_ignored(url):
    frames = [frame(TEXT, b"a", fin=0), frame(PING, b"\xff" * 125), frame(PONG, b"x"), frame(MORE, b"b")]
    assert exchange(url, *frames, count=2) == [(PONG, b"\xff" * 125), (TEXT, b"ab")]


@pytest.mark.parametrize(
    "frames",
    [
        [frame(MORE, b"a")],
        [frame(TEXT, b"a", fin=0), frame(TEXT, b"b")],
        [frame(PING, fin=0)],
        [frame(PING, b"x" * 126)],
        [frame(TEXT, b"a", rsv1=1)],
        [frame(TEXT, b"a", mask=0)],
        [b"\x83" + frame(TEXT)[1:]],
        [b"\x8b" + frame(TEXT)[1:]],
        [frame(CLOSE, b"\x03")],
    ],
)
def test_a_frame_that_breaks_the_protocol_closes_with_1002(url, frames):
    assert close_code(url, *frames) == 1002


def test_a_character_may_be_split_between_fragments(url):
    text = "\0\x7f\x80\u07ff\u0800\ud7ff\ue000\uffff\U00010000\U0010ffff".encode()
    frames = [frame(TEXT, fin=0), *(frame(MORE, bytes([byte]), fin=0) for byte in text), frame(MORE)]
    assert exchange(url, *frames) == [(TEXT, text)]


@pytest.mark.parametrize("bad", [b"\xff", b"\x80", b"\xc0\xaf", b"\xed\xa0\x80", b"\xf4\x90\x80\x80", b"\xe2\x82"])
def test_text_that_is_not_utf_8_closes_with_1007(url, bad):
    assert close_code(url, frame(TEXT, b"a" + bad)) == 1007
    assert close_code(url, frame(TEXT, bad[:1], fin=0), frame(MORE, bad[1:])) == 1007
    assert close_code(url, frame(CLOSE, b"\x03\xe8" + bad)) == 1007
    assert exchange(url, frame(BINARY, bad)) == [(BINARY, bad)]


@pytest.mark.parametrize("opcode", [TEXT, BINARY])
def test_a_message_over_the_limit_closes_with_1009(url, opcode):
    assert close_code(url, frame(opcode, b"x" * LIMIT, fin=0), frame(MORE, b"x")) == 1009


@pytest.mark.parametrize("code", [1000, 1001, 1002, 1003, 1007, 1008, 1011, 1014, 3000, 4999])
def test_either_end_closes_with_its_code_and_reason(url, code):
    reason = "é" * 61 + "!"
    with echo(url) as peer:
        peer.close(code, reason)
        assert peer.close_code == code
    eventually(lambda: [code, reason] in requests.get(url + "/closes", timeout=20).json())
    with echo(url) as peer, pytest.raises(ConnectionClosed) as closed:
        peer.send(f"close {code}")
        peer.recv(20)
    assert (closed.value.rcvd.code, closed.value.rcvd.reason) == (code, "as asked")


@pytest.mark.parametrize("code", [0, 999, 1004, 1005, 1006, 1015, 1016, 2999, 5000, 65_535])
def test_a_code_that_no_frame_may_have_closes_with_1002(url, code):
    assert close_code(url, frame(CLOSE, struct.pack("!H", code))) == 1002


def test_an_empty_close_is_answered_and_nothing_after_it_is(url):
    peer = websocket.create_connection(url.replace("http", "ws") + "/echo", timeout=20)
    peer.sock.sendall(frame(CLOSE) + frame(TEXT, b"late"))
    reply = peer.recv_frame()
    assert (reply.opcode, reply.data, peer.sock.recv(1)) == (CLOSE, b"", b"")
    peer.shutdown()


@pytest.mark.parametrize(("offered", "agreed"), [(["x", "echo.v1", "echo.v2"], "echo.v2"), (["x"], None), (None, None)])
def test_the_first_subprotocol_of_the_route_that_is_offered_is_agreed(url, offered, agreed):
    with echo(url, subprotocols=offered) as peer:
        assert peer.subprotocol == agreed
