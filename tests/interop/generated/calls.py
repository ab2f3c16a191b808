"""Calls every endpoint through the generated clients: calls.py contract|showcase|oddities URL."""

import contextlib
import inspect
import io
import math
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import contract_client as contract
import oddities_client as oddities
import showcase_client as showcase

Failure = TypeVar("Failure", bound=Exception)


def failure(kind: type[Failure], call: Callable[[], object]) -> Failure:
    try:
        result = call()
    except kind as error:
        return error
    raise AssertionError(f"expected {kind.__name__}, found {result}")


@contextlib.contextmanager
def covering(client: object) -> Iterator[None]:
    """Fails if an endpoint is left out."""
    unused: set[Any] = set()

    def watch(method: Any) -> Any:
        def call(**values: Any) -> Any:
            unused.discard(method)
            return method(**values)

        unused.add(method)
        return call

    for service in [client, *(member for name, member in vars(client).items() if name != "_settings")]:
        for name, method in inspect.getmembers(service, inspect.ismethod):
            if not name.startswith("_"):
                setattr(service, name, watch(method))
    yield
    assert not unused, unused


def check_storage(storage: contract.StorageClient | showcase.StorageClient) -> None:
    storage.upload(filename="deep/a b#.txt", data=[b"one ", b"two"])
    assert b"".join(storage.open(filename="deep/a b#.txt")) == b"one two"
    assert storage.list(path="", glob=True) == ["deep/a b#.txt"]
    assert [file.name for file in storage.list_details(path="deep")] == ["a b#.txt"]
    assert storage.is_dir(filename="deep") and not storage.is_file(filename="deep")
    storage.delete(filename="deep")


def check_values(probe: contract.ProbeClient) -> None:
    assert probe.add(a=2**53, b=1) == 2**53 + 1
    for text in ["a/b c?#%é", "..", ".", ""]:
        assert probe.echo_path(text=text) == text
    query = probe.echo_query(text="a+b &", flag=False, color=contract.Color.RED)
    assert query == contract.Query(text="a+b &", number=None, flag=False, when=None, color=contract.Color.RED)
    assert probe.echo_any(value={"a": [1]}) == {"a": [1]}
    assert probe.echo_points(points=[contract.Point(x=1, y=-(2**63))]) == [contract.Point(x=1, y=-(2**63))]
    event = contract.Event(color=contract.Color.GREEN, when="2025-01-15T12:00:00", log_path="a/b")
    assert probe.echo_event(event=probe.echo_event(event=event)) == event and event.retries == 3
    assert probe.echo_blob(blob=contract.Blob(name="b", content=b"\0\xff")).content == b"\0\xff"
    for shape in (contract.AnyShapeCircle(color="red", radius=2), contract.AnyShapeShape(color="red")):
        assert probe.echo_canvas(canvas=contract.Canvas(title="t", background=shape)).background == shape
    tree = contract.Tree(label="a", children=[contract.Tree(label="b", children=[])])
    assert probe.echo_tree(tree=tree) == tree
    assert probe.echo_user(user=contract.UserRecord(id=1, name="n")).score is None
    assert probe.echo_table(table={1: [math.inf, None]}) == {1: [math.inf, None]}
    assert probe.echo_mixed(values=[1, "1"]) == [1, "1"]
    probe.nothing()
    assert probe.pause(ms=1) == probe.ws_pause(ms=1) == 1
    failed = failure(contract.CallError, lambda: probe.fail(message="no"))
    assert (failed.status, str(failed)) == (500, "no")
    assert failure(contract.CallError, probe.crash).code == "panic"
    refused = failure(contract.CallError, lambda: probe.echo_points(points=[1]))  # type: ignore[list-item]
    assert refused.errors[0]["loc"] == ["points", 0]


def check_streams(probe: contract.ProbeClient) -> None:
    file = contract.File(b"abc", "é.txt", "text/plain")
    assert probe.echo_file(file=file) == file
    assert [blob.content for blob in probe.two_files(first=b"", second=io.BytesIO(b"\0\xff"))] == [b"", b"\0\xff"]
    assert list(probe.lines(items=["a\nb", ""])) == ["a\nb", ""]
    assert list(probe.tokens(count=1)) == [contract.Token(text="t", index=0)]
    assert b"".join(probe.ticks(count=2, ms=0)) == b".."
    assert b"".join(probe.zeros(mib=1)) == b"".join(probe.ws_zeros(mib=1)) == bytes(1 << 20)
    assert failure(contract.CallError, lambda: list(probe.broken(after=2))).code == "disconnected"
    assert probe.ws_sum(scale=2, numbers=[2**60, 1]) == 2**61 + 2
    assert probe.ws_file(file=bytes(200_000)) == 200_000
    assert probe.ws_mixed(id=7, point=contract.Point(x=1, y=2), first=b"a", second=b"ab", rest=b"abc") == [
        7,
        1,
        1,
        2,
        3,
    ]
    broken = probe.ws_broken(after=1)
    assert (next(broken), str(failure(contract.CallError, lambda: next(broken)))) == (0, "stream broke")
    assert failure(contract.CallError, lambda: probe.echo_file(file=bytes(200 << 20))).status == 413

    echoed = threading.Event()

    def in_turn() -> Iterator[bytes]:
        yield b"a"
        assert echoed.wait(20)
        yield b"b"

    echo = probe.ws_echo(data=in_turn())
    assert next(echo) == b"a"
    echoed.set()
    assert list(echo) == [b"b"]

    def failing() -> Iterator[int]:
        yield 1
        raise LookupError("the source broke")

    assert str(failure(LookupError, lambda: probe.ws_sum(scale=1, numbers=failing()))) == "the source broke"


def check_contract(url: str) -> None:
    client = contract.Client(url, timeout=20)
    with covering(client):
        files, streams = client.file_service, client.streaming_service
        assert client.my_service.select(id="a", data=[{"id": "a", "text": "t"}, {"id": "b"}]) == ["t"]
        assert files.json_only(name="n") == "n"
        assert files.single_file(file=io.BytesIO(bytes(100_000))) == 100_000
        assert files.json_and_file(name="n", file=b"four") == 4
        assert b"".join(files.download_file(content="abcdefg")) == b"abcdefg"
        assert b"".join(streams.binary_chunks(payload="abcdefg")) == b"abcdefg"
        assert list(streams.text_lines(count=2)) == ["line:0", "line:1"]
        assert list(streams.token_stream(prompt="a")) == [contract.Token(text="a", index=0)]
        check_values(client.probe)
        check_streams(client.probe)
        check_storage(client.storage)


def check_showcase(url: str) -> None:
    client = showcase.Client(url, token="s3cret", timeout=20)
    shop, stranger = client.shop, showcase.Client(url, timeout=20).shop
    assert failure(showcase.CallError, lambda: stranger.add(a=1)).status == 401
    assert failure(showcase.CallError, lambda: next(stranger.ticks())).status == 401

    def reserve(count: int) -> object:
        line = showcase.Line(sku="s", count=count)
        return shop.reserve(id="67e55044-10b1-426f-9247-bb680e5fe0c8", line=line, rule=showcase.InternalUnit())

    with covering(client):
        assert shop.add(a=1) == 1
        assert shop.say(word="w", text=["t"]) == showcase.Said(word="w", text=["t"])
        assert reserve(1) == showcase.InternalOutputUnit()
        assert failure(showcase.StockErrorException, lambda: reserve(101)).data.count == 100
        payment = showcase.PaymentCard(last_digits=7)
        order = showcase.Order(
            code="ABC-12", count=10, discount=0.5, tags=["a", "b"], due="2031-01-01", payment=payment, greeting=""
        )
        assert shop.place(order=order) == order and order.color is showcase.Color.GREEN
        shape = showcase.AnyShapeShape(color="red")
        sundries = showcase.Sundries(
            when="2025-01-15T12:00:00", span="PT1.5S", pair=(-1, True), table={1: 0.5}, bytes=b"a", shape=shape
        )
        assert shop.sundries(all=sundries) == sundries
        assert shop.grow(tree=showcase.Tree(label="a", children=[]), at=showcase.Point(x=1, y=2)).at.y == 2
        assert shop.mirror(file=b"abc").data == b"abc"
        attached = shop.attach(tags=["t"], file=showcase.File(b"abc", 'a".txt'))
        assert attached == showcase.Attached(tags=["t"], name='a".txt', size=3, has_extra=False)
        assert list(shop.words(count=1)) == ["<u>word</u> 0"]
        assert list(shop.points(count=1)) == [showcase.Point(x=0, y=0)]
        with contextlib.closing(shop.ticks()) as ticks:
            assert next(ticks) == 0
        assert list(shop.scale(factor=2, file=b"abc", numbers=[1, 2])) == [5, 7]
        check_storage(client.storage)


def check_oddities(url: str) -> None:
    client = oddities.Client(url, timeout=20)
    files, odd, point = client.files, client.class_, oddities.Point(x=1, y=2)
    with covering(client):
        for source in [".", "..", "", "a"]:
            assert files.copy(from_=source, to="backup", depth=5) == (source, "backup", 5)
        assert files.copy(from_="a", to=".") == ("a", ".", 1)
        assert (files.item(id=1), files.item_(key=2), client.then()) == (1, 2, 1)
        assert (odd.limit(), odd.limit(constructor=None), odd.limit(constructor=7)) == (5, None, 7)
        assert odd.tagged(tag="a") and failure(oddities.CallError, lambda: odd.tagged(tag="")).status == 400
        assert odd.near(at=point, tags=["[1]"]) == (point, ["[1]"])
        fork = oddities.TreeForkData(left=oddities.TreeLeaf(Leaf=1), right="Empty")
        given = oddities.Promise(a_b=4)
        promise, trees = odd.list(self_=given, list=[oddities.TreeFork(Fork=fork)])
        assert (promise.twice, promise.from_, promise.list, promise.a_b_) == (
            8,
            given.from_,
            given.list,
            oddities.ABSENT,
        )
        assert trees == [oddities.TreeFork(Fork=fork)] and given.from_.endswith("\r`${1}` \u2028 \0 \\")
        wide = oddities.Wide(number=2**127, by_flag={True: [1, [2]]}, others={"more": 1})
        assert odd.wide(wide=wide) == wide
        assert odd.formats().span == "-PT1.5S"
        moved = oddities.EventMoved(to=point)
        assert odd.open(mode=oddities.Mode.name_, event=moved) == (oddities.Mode.name_, moved)
        assert odd.name(file=oddities.File(b"", "empty.txt")) == "empty.txt"
        assert [math.isnan(number) for number in odd.floats()] == [False, True]
        assert odd.sizes(file=b"abc", more=[point]) == (3, 1)
        assert odd.traced() == oddities.Traced(written=False, score=None)
        assert odd.declared() == oddities.Declared(count=0, score=None)
        assert odd.everything().wait == oddities.Duration(secs=1, nanos=500_000_000)
    # What a newer server may send, and what none should.
    newer = oddities._decode("tuple[Mode, Event]", '["Newer", {"kind": "Newer", "x": 1}]')
    assert newer == (oddities.Mode.Unknown, oddities.EventUnknown())
    wrong = failure(
        oddities.CallError, lambda: oddities._decode("Event", '{"kind": "Moved", "to": {"x": 1, "y": true}}', "result")
    )
    assert (wrong.code, str(wrong)) == ("bad_reply", "the reply cannot be read: result.to.y: expected int, found true")


if __name__ == "__main__":
    {"contract": check_contract, "showcase": check_showcase, "oddities": check_oddities}[sys.argv[1]](sys.argv[2])
    print("done")
