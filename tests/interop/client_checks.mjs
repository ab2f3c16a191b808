// Calls the interop server with client.js. It runs in Node and in a page alike, and throws at the first wrong result.

function same(found, expected) {
  const text = value => JSON.stringify(value, (_, part) => typeof part === "bigint" || Number.isNaN(part) ? `<${part}>` : part);
  if (text(found) !== text(expected)) throw Error(`expected ${text(expected)}, found ${text(found)}`);
}

async function all(stream, into = []) {
  for await (const item of stream) into.push(item);
  return into;
}

const failure = promise => promise.then(value => same(value, "a failure"), error => error);

export async function checkHttp({probe, file_service, storage}) {
  same(await probe.add({a: 2n ** 53n, b: 1}), 2n ** 53n + 1n);
  for (const text of ["a/b c?#%é", "..", ""]) same(await probe.echo_path({text}), text);
  const query = await probe.echo_query({text: "a+b &", flag: false, when: new Date(0), number: null});
  same(query, {text: "a+b &", number: null, flag: false, when: "1970-01-01T00:00:00+00:00", color: null});
  same(await probe.echo_table({table: new Map([[1, [NaN, null, 0.5]]])}), {1: [NaN, null, 0.5]});
  same(await probe.echo_any({value: ["NaN 12345678901234567890", 1e300]}), ["NaN 12345678901234567890", 1e300]);
  same(await probe.nothing(), null);
  same(Object.is((await probe.echo_table({table: {1: [-0]}}))[1][0], -0), true);
  same((await failure(probe.echo_any({value: [new Date(NaN)]}))).name, "TypeError");
  const bytes = new Uint8Array([6, 7, 8, 9]);
  const buffer = bytes.buffer.slice(1, 3);
  const binary = [bytes.subarray(1, 3), buffer, new DataView(bytes.buffer, 1, 2), {toJSON: () => buffer}, new Float32Array([7, 8])];
  if (globalThis.Buffer) binary.push(Buffer.from([7, 8]));
  for (const value of binary) same(await probe.echo_any({value: {inside: value}}), {inside: [7, 8]});
  for (const value of [new Blob(["a"]), new File(["a"], "a"), new Blob(["a"]).stream(), new Blob(["a"]).arrayBuffer(), new Response("a")]) {
    same((await failure(probe.echo_any({value: [value]}))).name, "TypeError");
  }
  same(await probe.echo_any({value: [{}, Object.create(null), new (class {})()]}), [{}, {}, {}]);
  const lines = "\n".repeat(6e6);
  same((await probe.echo_any({value: [2n ** 63n, lines]})).map(part => part === lines || part), [2n ** 63n, true]);

  const refused = await failure(probe.echo_points({points: [{x: 1}]}));
  same([refused.name, refused.status, refused.code, refused.errors[0].loc], ["CallError", 400, "invalid_arguments", ["points", 0, "y"]]);
  for (const values of [{a: 1, c: 2}, {a: 1}, 1]) same((await failure(probe.add(values))).name, "TypeError");

  const echoed = await probe.echo_file({file: new File([new Uint8Array([0, 255])], "é.bin")});
  same([...new Uint8Array(await echoed.arrayBuffer())], [0, 255]);
  same(await file_service.json_and_file({name: "a", file: "four"}), 4);
  const progress = [];
  same(await file_service.single_file({file: new Uint8Array(3 << 20)}, {onProgress: sent => progress.push(sent)}), 3 << 20);
  same(progress.at(-1), 3 << 20);
  await storage.upload({filename: "deep/a b.txt", data: ["one ", new Blob(["two"])]});
  same(await new Blob(await all(storage.open({filename: "deep/a b.txt"}))).text(), "one two");

  same(await all(probe.lines({items: ["a\nb", ""]})), ["a\nb", ""]);
  same((await all(probe.tokens({count: 3000}))).length, 3000);
  same((await failure(all(probe.broken({after: 2})))).code, "disconnected");
  const before = [];
  const broken = await failure(all(probe.ws_broken({after: 2}), before));
  same([before, broken.status, broken.message], [[0, 1], 500, "stream broke"]);

  const cancel = new AbortController();
  const waiting = failure(probe.pause({ms: 20000}, {signal: cancel.signal}));
  for await (const _ of probe.ticks({count: 1e6, ms: 5})) break;
  cancel.abort();
  same((await waiting).name, "AbortError");
}

export async function checkWebSocket({probe, streaming_service}) {
  same(await all(streaming_service.token_stream({prompt: "a b"})), [{text: "a", index: 0}, {text: "b", index: 1}]);
  same(await probe.ws_sum({scale: 2, numbers: [1, 2, 3]}), 12);
  const progress = [];
  const mixed = {id: 7, point: {x: 1, y: 2}, first: new Uint8Array(200000), second: "ab", rest: new Blob([new Uint8Array(3 << 20)]).stream()};
  same(await probe.ws_mixed(mixed, {onProgress: sent => progress.push(sent)}), [7, 1, 200000, 2, 3 << 20]);
  same(progress.length > 10, true);

  // Each piece of input waits for the echo of the one before.
  let echoed;
  async function* inTurn() {
    for (const text of ["a", "b", "c"]) {
      const arrived = new Promise(resolve => echoed = resolve);
      yield text;
      await arrived;
    }
  }
  let heard = "";
  for await (const bytes of probe.ws_echo({data: inTurn()})) echoed(heard += new TextDecoder().decode(bytes));
  same(heard, "abc");

  async function* failing() {
    yield 1;
    throw Error("the source broke");
  }
  same((await failure(probe.ws_sum({scale: 1, numbers: failing()}))).message, "the source broke");
  same((await failure(probe.ws_sum({scale: "x", numbers: []}))).errors[0].loc, ["scale"]);
  same((await failure(probe.ws_pause({ms: 20000}, {signal: AbortSignal.timeout(50)}))).name, "TimeoutError");
}
