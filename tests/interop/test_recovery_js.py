"""How the browser client, and a bare EventSource, get over cuts, restarts, refusals and silence, in Chromium."""

import signal

import pytest

from browsing import eventually, page_with_password
from harness import laboratory
from relay import Relay, refusal

WAYS = ["events", "socket"]

SETUP = """async () => {
    window.client = await import("/documentation-service/client.js");
    window.api = await client.connect();
    window.quickly = {firstWait: 10, longestWait: 50};
    window.failure = call => call.then(value => ["no failure", value], error => error);
    Object.assign(window, {items: [], states: [], gaps: 0, outcome: undefined});
    window.read = async () => {
        outcome = undefined;
        try {
            for await (const item of follower) items.push(item);
            outcome = "end";
        } catch (error) {
            outcome = error instanceof client.CallError ? error.code : error.name;
        }
    };
    window.follow = (endpoint, options) => {
        const onState = ({isLive, error}) => states.push(isLive ? "live" : error?.code ?? error?.status);
        window.follower = endpoint.follow({}, {retry: quickly, onState, ...options});
        read();
    };
}"""


@pytest.fixture
def lab(tmp_path):
    with laboratory(tmp_path) as target:
        yield target


@pytest.fixture
def relay(lab, page):
    with Relay(lab.port) as relay:
        page.goto(relay.url + "/heartbeat")
        page.evaluate(SETUP)
        yield relay


def until(page, condition):
    page.wait_for_function(f"() => {condition}", polling=20)


def follow(page, endpoint, options=""):
    page.evaluate(f"() => follow(api.feeds.{endpoint}, {{{options}}})")
    until(page, "states.includes('live')")


def publish(lab, start, end):
    lab.post(f"/feeds/publish/{start}/{end}").raise_for_status()


def expect_items(page, expected):
    until(page, f"items.length >= {len(expected)}")
    assert page.evaluate("items") == list(expected)


@pytest.mark.parametrize("way", WAYS)
def test_a_follower_gets_each_item_once_across_cuts(page, lab, relay, way):
    relay.cut()
    relay.cut_after = 4001
    follow(page, way)
    publish(lab, 0, 500)
    expect_items(page, range(500))
    assert relay.cuts >= 3 and page.evaluate("follower.gaps") == 0


def test_an_event_source_gets_each_item_once_across_a_cut(page, lab, relay):
    relay.cut()
    relay.cut_after = 2001
    page.evaluate("""() => new Promise(resolve => {
        const source = new EventSource("/feeds/events");
        source.onmessage = event => items.push(JSON.parse(event.data));
        source.onopen = resolve;
    })""")
    publish(lab, 0, 150)
    eventually(lambda: relay.cuts)
    relay.cut_after = None
    publish(lab, 150, 200)
    expect_items(page, range(200))
    assert relay.cuts == 1


def test_an_event_source_comes_back_after_a_shutdown_and_gives_up_after_a_503(page, lab, relay):
    page.evaluate("""() => new Promise(resolve => {
        window.source = new EventSource("/feeds/events");
        for (const name of ["end", "error"]) source.addEventListener(name, () => states.push([name, source.readyState]));
        source.onopen = resolve;
    })""")
    relay.refusals = [refusal(503)] * 10
    lab.process.terminate()
    until(page, "source.readyState === EventSource.CLOSED")
    assert page.evaluate("states") == [["end", 1], ["error", 0], ["error", 2]]


@pytest.mark.parametrize("way", WAYS)
def test_a_follower_outlasts_a_shutdown_and_never_hides_a_gap(page, lab, relay, tmp_path, way):
    follow(page, way)
    publish(lab, 0, 2)
    expect_items(page, [0, 1])
    lab.process.terminate()
    until(page, "states.includes('shutting_down') && !follower.isLive")
    with laboratory(tmp_path) as restarted:
        publish(restarted, 10, 12)
        relay.upstream = restarted.port
        until(page, "outcome")
        assert page.evaluate("[outcome, items]") == ["gap", [0, 1]]
        page.evaluate("() => void read()")
        expect_items(page, [0, 1, 10, 11])


@pytest.mark.parametrize("way", ["socket", "skipping"])
def test_with_on_gap_a_follower_goes_on_from_a_stored_cursor_that_is_too_old(page, lab, relay, way):
    publish(lab, 0, 3)
    follow(page, way, "cursor: '1.2.1', onGap: () => items.push('gap')")
    expect_items(page, ["gap", 0, 1, 2])
    assert page.evaluate("follower.gaps") == 1


def test_a_stream_without_cursors_has_a_gap_at_each_cut(page, relay):
    follow(page, "uncounted", "onGap: () => items.push('gap')")
    until(page, "items.length")
    relay.cut()
    until(page, "items.includes('gap') && items.at(-1) !== 'gap'")
    items = page.evaluate("items")
    assert items[items.index("gap") + 1] == 0


def test_a_cursor_is_that_of_the_last_item_given_and_is_no_part_of_the_item(page, relay):
    found = page.evaluate("""async () => {
        const [plain, resumed] = [[], []];
        for await (const item of api.feeds.lookalikes()) plain.push(item);
        const first = api.feeds.lookalikes.follow();
        for await (const _ of first) break;
        const second = api.feeds.lookalikes.follow({}, {cursor: first.cursor});
        for await (const item of second) resumed.push(item);
        return [plain, resumed, second.gaps, first.isLive];
    }""")
    items = [{"a": 1, "cursor": "x"}, {"a": 2, "cursor": "y", "gap": True}]
    assert found == [items, items[1:], 0, False]


@pytest.mark.parametrize("way", WAYS)
def test_a_follower_waits_out_a_503_and_ends_at_a_401(page, lab, relay, way):
    follow(page, way)
    relay.refusals = [refusal(503)] * 4
    relay.cut()
    publish(lab, 0, 3)
    expect_items(page, range(3))
    assert "overloaded" in page.evaluate("states")
    relay.refusals = [refusal(401, body='{"code": "unauthorized", "detail": "no"}')] * 10
    relay.cut()
    until(page, "outcome === 'unauthorized'")
    assert len(relay.refusals) >= 8


@pytest.mark.parametrize("way", WAYS)
def test_a_follower_tells_a_quiet_feed_from_a_dead_connection_and_a_paused_server(page, lab, relay, way):
    follow(page, way, "silence: 1000")
    # Nothing is to happen here, so there is no event to wait for.
    page.wait_for_timeout(2000)
    assert page.evaluate("states") == ["live"]
    relay.swallow()
    publish(lab, 0, 2)
    until(page, "!follower.isLive || items.length")
    # The browser would send the next request into one of its other dead connections.
    relay.cut()
    expect_items(page, range(2))
    assert page.evaluate("states.slice(0, 2)") == ["live", "disconnected"]
    lab.process.send_signal(signal.SIGSTOP)
    until(page, "!follower.isLive")
    lab.process.send_signal(signal.SIGCONT)
    publish(lab, 2, 4)
    expect_items(page, range(4))


def test_a_follower_comes_back_at_once_after_sleep(page, lab, relay):
    follow(page, "socket", "silence: 600000")
    relay.swallow()
    publish(lab, 0, 2)
    # During sleep only the wall clock moves.
    page.evaluate("() => { const now = Date.now; Date.now = () => now() + 3600e3; }")
    expect_items(page, range(2))


def test_a_signal_ends_a_follower_that_is_waiting(page, relay):
    page.evaluate("() => { window.cancel = new AbortController(); }")
    follow(page, "socket", "signal: cancel.signal, retry: {firstWait: 600000, longestWait: 600000}")
    relay.cut()
    until(page, "!follower.isLive")
    page.evaluate("cancel.abort()")
    until(page, "outcome === 'AbortError'")


def test_a_deadline_ends_a_call_and_reaches_the_handler(page, lab, relay):
    assert 20 < page.evaluate("api.lab.time_left({}, {deadline: 30000})") <= 30
    assert page.evaluate("api.lab.time_left({}, {deadline: Infinity})") is None
    lab.process.send_signal(signal.SIGSTOP)
    error = page.evaluate("failure(api.lab.launch({}, {deadline: 200})).then(e => [e.code, e.message, e.mayHaveRun])")
    assert error == ["deadline_exceeded", "the call did not finish within 0.2 s", True]


def test_a_call_is_repeated_only_where_that_is_safe(page, lab, relay):
    def call(name):
        return page.evaluate(f"failure(api.lab.{name}({{}}, {{retry: quickly}})).then(e => e.message ?? e[1])")

    assert (call("busy"), lab.get("/lab/runs").json()) == ("busy", 1)
    assert (call("busy_idempotent"), lab.get("/lab/runs").json()) == ("busy (after 5 tries)", 6)
    for refusals, name, outcome in [
        ([refusal(503, "Plaincall-Not-Run: 1")] * 2, "launch", 7),
        ([refusal(502, body="<html>Bad Gateway</html>")], "launch", "the server answered with status 502"),
        ([refusal(502)] * 2, "runs", 7),
        ([refusal(503, "Retry-After: 3600")], "runs", "the server is full"),
    ]:
        relay.cut()
        relay.refusals = refusals
        assert call(name) == outcome


def test_connect_can_wait_for_the_server_and_a_failure_is_in_plain_words(page, relay):
    relay.is_down = True
    relay.cut()
    assert page.evaluate("failure(client.connect()).then(error => error.message)") == "the server did not answer"
    page.evaluate("""() => {
        const options = {waitForServer: true, retry: quickly, onRetry: error => states.push(error.code)};
        client.connect(undefined, options).then(api => api.lab.runs()).then(runs => items.push(runs));
    }""")
    until(page, "states.length > 6")
    relay.is_down = False
    expect_items(page, [0])


def test_connect_asks_once_with_a_wrong_password(browser, tmp_path):
    with laboratory(tmp_path, "s3cret") as lab, page_with_password(browser, "guess") as page:
        page.goto(lab.url + "/heartbeat")
        asked = []
        page.on("request", lambda request: asked.append(request.url))
        error = page.evaluate("""async () => {
            const {connect} = await import("/documentation-service/client.js");
            return connect(undefined, {waitForServer: true}).catch(error => [error.status, error.scheme]);
        }""")
        assert (sum(url.endswith("/openapi") for url in asked), error) == (1, [401, "basic"])
