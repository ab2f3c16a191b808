// Calls every endpoint through the generated clients, in Node and in a page alike. It throws at the first wrong result.

import * as contract from "./contract_client.js";
import * as oddities from "./oddities_client.js";
import * as showcase from "./showcase_client.js";

/** It also checks that the expected value has the type of what was found. */
function same<T>(found: T, expected: NoInfer<T>) {
  const sorted = (part: any) => part?.constructor === Object ? Object.fromEntries(Object.entries(part).sort()) : part;
  const text = (value: T) => JSON.stringify(value, (_, part) => typeof part === "bigint" || Number.isNaN(part) ? `<${part}>` : sorted(part));
  if (text(found) !== text(expected)) throw Error(`expected ${text(expected)}, found ${text(found)}`);
}

async function all<T>(stream: AsyncIterable<T>, into: T[] = []): Promise<T[]> {
  for await (const item of stream) into.push(item);
  return into;
}

const textOf = async (stream: AsyncIterable<Uint8Array<ArrayBuffer>>) => new Blob(await all(stream)).text();

const failure = (call: Promise<unknown>): Promise<any> => call.then(value => same<unknown>(value, "a failure"), error => error);

/** Runs the checks, and fails if they leave an endpoint out. */
async function covering<Api extends object>(api: Api, check: (api: Api) => Promise<void>) {
  const unused = new Set<string>();
  const watched = (holder: object, path: string): any => Object.fromEntries(Object.entries(holder).map(([name, member]) => {
    if (typeof member !== "function") return [name, watched(member, `${name}.`)];
    unused.add(path + name);
    return [name, Object.assign((...values: unknown[]) => (unused.delete(path + name), member(...values)), member)];
  }));
  await check(watched(api, ""));
  same([...unused], []);
}

async function checkStorage(storage: contract.Api["storage"]) {
  await storage.upload({filename: "deep/a b#.txt", data: ["one ", new Blob(["two"])]});
  same(await textOf(storage.open({filename: "deep/a b#.txt"})), "one two");
  same(await storage.list({path: "", glob: true}), ["deep/a b#.txt"]);
  same((await storage.list_details({path: "deep"})).map(file => file.name), ["a b#.txt"]);
  same([await storage.is_dir({filename: "deep"}), await storage.is_file({filename: "deep"})], [true, false]);
  same(await storage.delete({filename: "deep"}), null);
}

export const checkContract = async (url: string) => covering(await contract.connect(url), async api => {
  const {probe, file_service: files, streaming_service: streams} = api;
  same(await api.my_service.select({id: "a", data: [{id: "a", text: "t"}, {id: "b"}]}), ["t"]);
  same(await files.json_only({name: "n"}), "n");
  same(await files.single_file({file: [new Uint8Array(3), "ab"]}), 5);
  same(await files.json_and_file({name: "n", file: "four"}), 4);
  same(await textOf(files.download_file({content: "abcdefg"})), "abcdefg");
  same(await textOf(streams.binary_chunks({payload: "abcdefg"})), "abcdefg");
  same(await all(streams.text_lines({count: 2})), ["line:0", "line:1"]);
  same(await all(streams.token_stream({prompt: "a"})), [{text: "a", index: 0}]);
  same(await all(streams.token_stream.follow({prompt: "a"}, {silence: 30000})), [{text: "a", index: 0}]);
  same(await all(streams.text_lines.follow({count: 2})), ["line:0", "line:1"]);

  same(await probe.add({a: 2n ** 53n, b: 1}), 2n ** 53n + 1n);
  for (const text of ["a/b c?#%é", "..", ".", ""]) same(await probe.echo_path({text}), text);
  same(await probe.echo_query({text: "a+b &", flag: false, color: "RED"}), {text: "a+b &", number: null, flag: false, when: null, color: "RED"});
  same(await probe.echo_any({value: {a: [1]}}), {a: [1]});
  same(await probe.echo_points({points: [{x: 1, y: -(2n ** 63n)}]}), [{x: 1, y: -(2n ** 63n)}]);
  const event = {color: "GREEN", when: "2025-01-15T12:00:00", log_path: "a/b"} as const;
  same(await probe.echo_event({event: await probe.echo_event({event})}), {...event, retries: 3});
  const blob = {name: "b", content: {"@type": "bytes", value: "AP8="}} as const;
  same(await probe.echo_blob({blob}), blob);
  const circle = {color: "red", radius: 2, "@type": "dataclass", "@subtype": "contract.Circle"} as const;
  same(await probe.echo_canvas({canvas: {title: "t", background: circle}}), {title: "t", background: circle});
  same(await probe.echo_tree({tree: {label: "a", children: [{label: "b", children: []}]}}), {label: "a", children: [{label: "b", children: []}]});
  same(await probe.echo_user({user: {id: 1, name: "n"}}), {id: 1, name: "n", score: null});
  same(await probe.echo_table({table: {1: [NaN, null]}}), {1: [NaN, null]});
  same(await probe.echo_mixed({values: [1, "1"]}), [1, "1"]);
  const file = await probe.echo_file({file: new File(["abc"], "é.txt")});
  same([file.name, await file.text()], ["é.txt", "abc"]);
  same((await probe.two_files({first: "a", second: new Uint8Array([0, 255])})).map(part => part.content.value), ["YQ==", "AP8="]);
  same([await probe.nothing(), await probe.pause({ms: 1}), await probe.ws_pause({ms: 1})], [null, 1, 1]);
  const failed = await failure(probe.fail({message: "no"}));
  same([failed instanceof contract.CallError, failed.status, failed.message], [true, 500, "no"]);
  same((await failure(probe.crash())).code, "panic");
  same(await all(probe.lines({items: ["a\nb", ""]})), ["a\nb", ""]);
  same(await all(probe.tokens({count: 1})), [{text: "t", index: 0}]);
  same(await textOf(probe.ticks({count: 2, ms: 0})), "..");
  same([(await textOf(probe.zeros({mib: 1}))).length, (await textOf(probe.ws_zeros({mib: 1}))).length], [1 << 20, 1 << 20]);
  same((await failure(all(probe.broken({after: 2})))).code, "disconnected");
  same(await probe.ws_sum({scale: 2, numbers: [2n ** 60n, 1]}), 2n ** 61n + 2n);
  same(await probe.ws_file({file: new Uint8Array(200_000)}), 200_000);
  same(await probe.ws_mixed({id: 7, point: {x: 1, y: 2}, first: "a", second: "ab", rest: "abc"}), [7, 1, 1, 2, 3]);
  const before: contract.Integer[] = [];
  same([(await failure(all(probe.ws_broken({after: 2}), before))).message, before], ["stream broke", [0, 1]]);

  // The second piece of input waits for the echo of the first.
  let heard = "";
  let resume = () => {};
  async function* inTurn() {
    const echoed = new Promise<void>(resolve => resume = resolve);
    yield "a";
    await echoed;
    yield "b";
  }
  for await (const bytes of probe.ws_echo({data: inTurn()})) (heard += new TextDecoder().decode(bytes), resume());
  same(heard, "ab");

  // @ts-expect-error A field is missing.
  same((await failure(probe.echo_points({points: [{x: 1}]}))).errors[0].loc, ["points", 0, "y"]);
  // @ts-expect-error There is no such colour.
  same((await failure(probe.echo_query({color: "BLUE"}))).status, 400);
  await checkStorage(api.storage);
});

export const checkShowcase = async (url: string) => covering(await showcase.connect(url, {token: "s3cret"}), async ({shop, storage}) => {
  same(await shop.add({a: 1}), 1);
  same((await failure(shop.add({a: 1}, {token: "wrong"}))).status, 401);
  same(await shop.say({word: "w", text: ["t"]}), {word: "w", text: ["t"]});
  const reservation = {id: "67e55044-10b1-426f-9247-bb680e5fe0c8", rule: {kind: "Unit"}} as const;
  same(await shop.reserve({...reservation, line: {sku: "s", count: 1}}), {kind: "Unit"});
  const error: unknown = await failure(shop.reserve({...reservation, line: {sku: "s", count: 101}}));
  if (!shop.reserve.isError(error)) throw error;
  same([error.code, error.data.count], ["only_left", 100]);
  same(shop.reserve.isError(await failure(shop.add({a: 0.5}))), false);
  const order: showcase.Order = {
    code: "ABC-12", count: 10, discount: 0.5, tags: ["a", "b"], due: "2031-01-01", payment: {kind: "Card", last_digits: 7}, greeting: "",
  };
  same(await shop.place({order}), {...order, color: "GREEN", note: null});
  const sundries = await shop.sundries({all: {
    when: "2025-01-15T12:00:00", span: "PT1.5S", pair: [-1, true], table: {1: 0.5}, bytes: {"@type": "bytes", value: ""}, shape: {color: "red"},
  }});
  same([sundries.span, sundries.pair, sundries.shape], ["PT1.5S", [-1, true], {color: "red"}]);
  same((await shop.grow({tree: {label: "a", children: []}, at: {x: 1, y: 2}})).at, {x: 1, y: 2});
  same(await (await shop.mirror({file: "abc"})).text(), "abc");
  same(await shop.attach({tags: ["t"], file: new File(["abc"], "a.txt")}), {tags: ["t"], name: "a.txt", size: 3, has_extra: false});
  same(await all(shop.words({count: 1})), ["<u>word</u> 0"]);
  same(await all(shop.points({count: 1})), [{x: 0, y: 0}]);
  for await (const tick of shop.ticks()) if (tick === 1) break;
  same(await all(shop.scale({factor: 2, file: "abc", numbers: [1, 2]})), [5, 7]);
  await checkStorage(storage);
});

export const checkOddities = async (url: string) => covering(await oddities.connect(url), async ({files, class: odd, then_}) => {
  for (const from of [".", "..", "", "a"]) same(await files.copy({from, to: "backup", depth: 5}), [from, "backup", 5]);
  same(await files.copy({from: "a", to: "."}), ["a", ".", 1]);
  same([await files.item({id: 1}), await files.item_({key: 2}), await then_()], [1, 2, 1]);
  same([await odd.limit(), await odd.limit({constructor: null}), await odd.limit({constructor: 7})], [5, null, 7]);
  same([await odd.tagged({tag: "a"}), (await failure(odd.tagged({tag: ""}))).status], [true, 400]);
  same(await odd.near({at: {x: 1, y: 2}, tags: ["[1]"]}), [{x: 1, y: 2}, ["[1]"]]);
  const trees: oddities.Tree[] = [{Fork: {left: {Leaf: 1}, right: "Empty"}}];
  const [promise, echoed] = await odd.list({self: {"a-b": 4, ["__proto__"]: 2}, list: trees});
  same([promise.twice, promise.__proto__, promise.list, "a_b" in promise, echoed], [8, 2, ["*/ ' é ${x}"], false, trees]);
  const wide = {number: 2n ** 127n, by_flag: {True: [1, [2]]}, more: 1};
  same(await odd.wide({wide}), wide);
  same((await odd.formats()).span, "-PT1.5S");
  same(await odd.open({mode: "newer", event: {kind: "Moved", to: {x: 1, y: 2}}}), ["Unknown", {kind: "Moved", to: {x: 1, y: 2}}]);
  same(await odd.name({file: new File([], "empty.txt")}), "empty.txt");
  same(await all(odd.floats()), [0.5, NaN]);
  same(await odd.sizes({file: "abc", more: [{x: 1, y: 2}]}), [3, 1]);
  same(await odd.traced(), {written: false, score: null});
  same(await odd.declared(), {count: 0, score: null});
  same((await odd.everything()).wait, {secs: 1, nanos: 500_000_000});
});
