// A client for a plaincall server, in a browser or in Node. It has no dependencies.
//
//   import {connect} from "/documentation-service/client.js";
//   const api = await connect();
//   const sum = await api.math.add({a: 1, b: 2});
//   for await (const reading of api.greenhouse.watch.follow()) console.log(reading);
//
// client.ts is the source. After a change, `tests/interop/check_types --write` makes client.js from it.

/** For `connect`, and again for one call. */
export interface Options {
  /** A bearer token. */
  token?: string;
  /** They go with every request but a WebSocket's, which cannot have any. */
  headers?: Record<string, string>;
  /** Cancels the call. */
  signal?: AbortSignal;
  /**
   * The most milliseconds that the whole call may take, with its retries and the reading of its stream. After that it
   * fails with the code `deadline_exceeded`. Over HTTP the handler is told how much time is left.
   */
  deadline?: number;
  /**
   * Repeats a call whose failure may pass: a lost connection, or the status 408, 429, 502, 503 or 504.
   *
   * A call is repeated only if it surely did not run, or if its endpoint is a GET or is declared idempotent. It is not
   * repeated once a part of its reply has been given, or if an argument is a stream that cannot be read twice.
   */
  retry?: boolean | RetryPolicy;
  /** Is told of each failure that will be followed by another try. */
  onRetry?: (error: CallError) => void;
  /**
   * Is told how many bytes of files and byte streams have left. An HTTP call whose result is a stream can only tell
   * that at the end of the upload, and so can any HTTP call in Node.
   */
  onProgress?: (sent: number) => void;
  /** For a runtime that has none of its own. */
  WebSocket?: typeof WebSocket;
}

export interface RetryPolicy {
  /** The most tries for one call, the first included. The default is 5. */
  tries?: number;
  /** The first wait in milliseconds, which doubles after each try. The default is 100. */
  firstWait?: number;
  /** The default is 10,000. A reply's `Retry-After` can make a wait longer, up to a minute. */
  longestWait?: number;
}

/** Whether a follower has a connection. If it has lost one and will try again, `error` tells why. */
export type FollowerState = {isLive: boolean, error?: CallError};

/** A follower waits between tries as `retry` says, but it never gives up, and it has no deadline. */
export interface FollowOptions extends Omit<Options, "deadline"> {
  /** Starts after a follower's `cursor` that the page has stored. "oldest" starts with the oldest item that is kept. */
  cursor?: string;
  /**
   * After this many milliseconds without a sign of the server, the connection counts as lost. The default is 10,000.
   *
   * The server is asked for heartbeats, so a quiet stream is not silent. A browser shows a WebSocket message only when
   * all of it has arrived, so this must be longer than the largest item takes.
   */
  silence?: number;
  onState?: (state: FollowerState) => void;
  /**
   * Is told where items are missing, and the follower then goes on. Without it, a gap ends the loop with the code
   * `gap`, unless the feed is a skipping one.
   */
  onGap?: () => void;
}

/** An argument that is a file or a stream. */
export type Content = {name: string, kind: "file" | "bytes" | "items", required: boolean, schema?: any};

/** An argument in the URL. */
export type Parameter = {name: string, in: "path" | "query", required?: boolean, schema?: any, "x-path-like"?: boolean};

/** What a call needs to know of its endpoint. */
export interface Route {
  /** Its URL, with `{name}` for each argument in the path. */
  url: string;
  path: string;
  method: "GET" | "POST" | "WS";
  result: "value" | "file" | "bytes" | "items";
  parameters: Parameter[];
  /** The names of the arguments in the JSON object. */
  members: string[];
  contents: Content[];
  isMultipart?: boolean;
  isByName?: boolean;
  isIdempotent?: boolean;
  hasLegacyFiles?: boolean;
  /** Whether its items are to come as JSON lines, which unlike events can hold NaN. */
  readsLines?: boolean;
}

export type Plan = {url: string, json: string | undefined, contents: (Content & {value: any})[]};

/** A part of a reply. */
export type Part =
  | {kind: "value" | "item", json: string}
  | {kind: "bytes", bytes: Uint8Array<ArrayBuffer>}
  | {kind: "opening", type: string, name: string};

/** Where a stream stands. An empty cursor says that the stream cannot be resumed. */
type StreamPosition = {cursor?: string, gap?: boolean};

/** A part as it comes from the connection. A stream of items opens with a `position`. */
type WirePart = (Part | {kind: "position"}) & StreamPosition;

/** The options of a call that is under way. */
interface CallOptions extends Options {
  signal: AbortSignal;
  /** The deadline, on the clock of `performance.now`. */
  endsAt: number;
  /** Present for a follower. `onData` is called whenever anything arrives. */
  following?: {cursor?: string, heartbeat: number, onData: () => void};
}

/** A piece of a file, and how much may wait in a WebSocket's buffer. */
const PIECE = 64 << 10;
const UNSENT = 1 << 20;

/** A browser cannot hold a WebSocket's sender back, so a reader may fall this far behind. */
const UNREAD = 64 << 20;

/** A timer that is set for longer than this fires at once. */
const LONGEST_TIMER = 2 ** 31 - 1;

/** How long a server may take to answer when the client would otherwise wait for it without end. */
const PATIENCE = 10000;

/** The server's refusal, or with the code `disconnected` a connection that failed. */
export class CallError extends Error {
  status: number | undefined;
  code: string | undefined;
  /** The bad fields. */
  errors: {type: string, loc: (string | number)[], msg: string}[];
  data: unknown;
  /** The problem document as it came. */
  json: string;
  /** It is false only if the handler surely has not begun. A browser does not tell whether a failed request has left. */
  mayHaveRun: boolean;
  /** The reply's `Retry-After`, in milliseconds. */
  retryAfter: number | undefined;
  /** The credentials that a 401 asks for: "bearer" for a token, or "basic" for a password. */
  scheme: string | undefined;

  constructor(problem: any, json = "") {
    super(problem.detail ?? problem.message, problem.cause && {cause: problem.cause});
    this.name = "CallError";
    this.status = problem.status;
    this.code = problem.code;
    this.errors = problem.errors ?? [];
    this.data = problem.data;
    this.json = json;
    this.mayHaveRun = problem.ran !== false;
  }
}

/** JSON text that is sent as it is. */
export class RawJson {
  text: string;

  constructor(text: string) {
    this.text = text;
  }
}

const disconnected = (detail: string, cause?: unknown) => new CallError({code: "disconnected", detail, cause});

function refusal(text: string, status?: number) {
  try {
    const problem = parse(text);
    if (typeof (problem.detail ?? problem.message) === "string") return new CallError({status, ...problem}, text);
  } catch {
    // A proxy answers in its own way.
  }
  const isReadable = text.trim() && !text.trimStart().startsWith("<");
  return new CallError({status, detail: isReadable ? text : `the server answered with status ${status}`});
}

async function refusalOf(reply: Response) {
  const error = refusal(await reply.text().catch(() => ""), reply.status);
  const asked = reply.headers.get("retry-after") ?? "";
  const wait = /^\d+$/.test(asked) ? 1000 * Number(asked) : Date.parse(asked) - Date.now();
  error.retryAfter = Number.isNaN(wait) ? undefined : Math.max(0, wait);
  error.mayHaveRun = !reply.headers.has("plaincall-not-run");
  error.scheme = reply.headers.get("www-authenticate")?.split(" ")[0].toLowerCase();
  return error;
}

/** As `JSON.parse`, but it takes `NaN` and `Infinity`, and an integer that a number would round becomes a `BigInt`. */
export function parse(json: string): any {
  if (!/NaN|Infinity|\d{16}/.test(json)) return JSON.parse(json);
  const values: (number|bigint)[] = [];
  const marker = Math.random().toString(36);
  let isInString = false;
  const marked = json.replace(/\\.|"|NaN|-?Infinity|-?\d[\d.eE+-]*/g, token => {
    if (token === '"') isInString = !isInString;
    if (isInString) return token;
    const isRounded = /^-?\d+$/.test(token) && !Number.isSafeInteger(Number(token));
    if (!isRounded && !/^-?[NI]/.test(token)) return token;
    return `{"${marker}":${values.push(isRounded ? BigInt(token) : Number(token)) - 1}}`;
  });
  return JSON.parse(marked, (_, value) => value?.[marker] === undefined ? value : values[value[marker]]);
}

/** The name of a built-in class. Unlike `instanceof`, it also holds for a value from another frame. */
const classOf = (value: unknown) => Object.prototype.toString.call(value).slice("[object ".length, -1);

/**
 * As `JSON.stringify`, but it keeps `NaN`, `Infinity`, and a `BigInt`, `Map` or `Set`, and writes any buffer as a list
 * of bytes. It refuses what has contents that it cannot reach, such as a `Blob`.
 */
export function stringify(value: any): string {
  if (value instanceof RawJson) return value.text;
  if (Object.is(value, -0)) return "-0";
  if (typeof value === "number" || typeof value === "bigint") return String(value);
  if (value instanceof Date && Number.isNaN(value.getTime())) throw new TypeError("an invalid Date cannot be sent");
  // Node's `Buffer` is a `Uint8Array` whose `toJSON` gives a form that only Node reads.
  if (typeof value?.toJSON === "function" && !ArrayBuffer.isView(value)) value = value.toJSON("");
  if (typeof value !== "object" || value === null) return JSON.stringify(value) ?? "null";
  if (["ArrayBuffer", "SharedArrayBuffer"].includes(classOf(value))) value = new Uint8Array(value);
  if (classOf(value) === "DataView") value = new Uint8Array(value.buffer, value.byteOffset, value.byteLength);
  const isList = Symbol.iterator in value && !(value instanceof Map);
  if (isList) return `[${Array.from(value, item => stringify(item))}]`;
  const isOpaque = !["Object", "Map"].includes(classOf(value)) && !Object.keys(value).length;
  if (isOpaque || value instanceof Blob || Symbol.asyncIterator in value) {
    throw new TypeError(`this ${classOf(value)} cannot be sent as JSON; await its contents, and send bytes as a Uint8Array`);
  }
  const members = (value instanceof Map ? [...value] : Object.entries(value)).filter(([, member]) => member !== undefined);
  return `{${members.map(([key, member]) => `${JSON.stringify(String(key))}:${stringify(member)}`)}}`;
}

const headersOf = ({token, headers}: Options): Record<string, string> => ({...token ? {Authorization: "Bearer " + token} : {}, ...headers});

/** Each byte of the text's UTF-8 as one character, which is how headers and `btoa` take bytes. */
const utf8Bytes = (text: string) => String.fromCharCode(...new TextEncoder().encode(text));

/** `fetch` reports such a mistake as it does a lost connection, though no retry can mend it. */
function checkRequest(url: string, headers: Record<string, string>) {
  try {
    new Request(url, {headers});
  } catch (cause) {
    throw new CallError({code: "invalid_request", detail: "the URL, the token or a header is not valid in HTTP", ran: false, cause});
  }
}

async function fetchOrFail(url: string, request: RequestInit & {headers: Record<string, string>}) {
  try {
    return await fetch(url, {cache: "no-store", ...request});
  } catch (error) {
    request.signal?.throwIfAborted();
    checkRequest(url, request.headers);
    throw disconnected("the server did not answer", error);
  }
}

/** Gives what the promise gives, unless the signal comes first. */
const unlessAborted = <T>(promise: Promise<T>, signal: AbortSignal) => new Promise<T>((resolve, reject) => {
  const abort = () => reject(signal.reason);
  signal.addEventListener("abort", abort);
  promise.then(resolve, reject).finally(() => signal.removeEventListener("abort", abort));
  signal.throwIfAborted();
});

function urlText(value: unknown) {
  const json = stringify(value);
  return json.startsWith('"') ? JSON.parse(json) : json;
}

/** Puts each argument in its place. */
export function plan(operation: Route, values: Record<string, any>): Plan {
  const {parameters, members, contents} = operation;
  const known = [...parameters, ...contents].map(({name}) => name).concat(members);
  if (Object.getPrototypeOf(values) !== Object.prototype || Object.keys(values).some(name => !known.includes(name))) {
    throw new TypeError(`${operation.path} takes an object with the arguments {${known.join(", ")}}`);
  }
  const given = new Map(Object.entries(values));
  let url = operation.url;
  let hasLeftPath = false;
  const query = new URLSearchParams();
  for (const parameter of parameters) {
    const {name, schema = {}} = parameter;
    const value = given.get(name);
    if (parameter.in === "query") {
      if (value === null && "default" in schema) query.append("@null", name);
      if (value != null) query.append(name, urlText(value));
      continue;
    }
    if ((value ?? schema.default) == null) throw new TypeError(`${operation.path} needs the argument ${name}`);
    const text = urlText(value ?? schema.default);
    // Browsers and proxies drop a segment that is empty or dots, which would move the arguments behind it. So from
    // there on they go in the query, where the server finds them too.
    hasLeftPath ||= /^$|(^|\/)\.\.?(\/|$)/.test(text);
    if (hasLeftPath) query.append(name, text);
    const escaped = (parameter["x-path-like"] ? text.split("/") : [text]).map(encodeURIComponent).join("/");
    url = url.replace(`{${name}}`, () => hasLeftPath ? "" : escaped);
  }
  const inJson = new Map(members.map(name => [name, given.get(name)]));
  // Naming the files and the stream lets a server that does not know one of them refuse the call.
  if (operation.isByName && operation.method === "WS") {
    for (const {name} of contents) if (given.get(name) != null) inJson.set(name, true);
  }
  // A server may take `name=` as absent, since a form sends that for an empty input. A call by name means what it says.
  const search = operation.isByName ? String(query).replace(/=(?=&|$)/g, "") : String(query);
  return {
    url: search ? `${url}?${search}` : url,
    json: inJson.size ? stringify(inJson) : undefined,
    contents: contents.map(content => ({...content, value: given.get(content.name) ?? undefined})),
  };
}

const isWhole = (value: any) => typeof value === "string" || value instanceof Blob || value instanceof ArrayBuffer || ArrayBuffer.isView(value);

const toBlob = (value: any): Blob => value instanceof Blob ? value : new Blob([value]);

async function* chunksOf<T>(stream: ReadableStream<T>): AsyncGenerator<T> {
  const reader = stream.getReader();
  try {
    for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) yield chunk.value;
  } finally {
    reader.cancel().catch(() => {});
  }
}

/** `value` is bytes or text, or a stream or iterable of them. */
async function* piecesOf(value: any): AsyncGenerator<Blob> {
  for await (const chunk of isWhole(value) ? [value] : value instanceof ReadableStream ? chunksOf(value) : value) {
    if (!isWhole(chunk)) throw new TypeError("bytes must be a Blob, a buffer, a string, or a stream of those");
    const blob = toBlob(chunk);
    for (let start = 0; start < blob.size; start += PIECE) yield blob.slice(start, start + PIECE);
  }
}

/** Browsers stream a request only over HTTP/2. */
async function gather(value: any) {
  if (isWhole(value)) return toBlob(value);
  const pieces: Blob[] = [];
  for await (const piece of piecesOf(value)) pieces.push(piece);
  return new Blob(pieces);
}

async function requestBody(operation: Route, {json, contents}: Plan, headers: Record<string, string>) {
  const given = contents.filter(({value}) => value !== undefined);
  if (operation.isMultipart) {
    const form = new FormData();
    if (json) form.append("json_arguments", json);
    for (const {name, value} of given) form.append(name, await gather(value));
    return form;
  }
  if (!given.length) {
    if (json) headers["Content-Type"] = "application/json";
    return json;
  }
  const {value} = given[0];
  headers["Content-Type"] = value.type || "application/octet-stream";
  if (value.name) headers["Content-Disposition"] = "attachment; filename*=UTF-8''" + encodeURIComponent(value.name);
  return gather(value);
}

/** As `fetch`, which cannot tell an upload's progress. */
const upload = (url: string, body: Blob | FormData, headers: Record<string, string>, {signal, onProgress}: Options): Promise<Response> => new Promise((resolve, reject) => {
  const request = new XMLHttpRequest();
  signal?.throwIfAborted();
  checkRequest(url, headers);
  request.open("POST", url);
  request.responseType = "blob";
  for (const [name, value] of Object.entries(headers)) request.setRequestHeader(name, value);
  request.upload.onprogress = ({loaded}) => onProgress?.(loaded);
  request.onload = () => {
    const fields = [...request.getAllResponseHeaders().matchAll(/^([^:\r\n]+): (.*)$/gm)];
    const headers = fields.map(([, name, value]): [string, string] => [name, value]);
    resolve(new Response(request.response?.size ? request.response : null, {status: request.status, headers}));
  };
  request.onerror = () => reject(disconnected("the connection was lost during the upload"));
  request.onabort = () => reject(signal?.reason);
  signal?.addEventListener("abort", () => request.abort());
  request.send(body);
});

async function* linesOf(chunks: AsyncIterable<Uint8Array>, onData?: () => void): AsyncGenerator<string[]> {
  const decoder = new TextDecoder();
  let unfinished = "";
  for await (const chunk of chunks) {
    onData?.();
    const lines = decoder.decode(chunk, {stream: true}).split("\n");
    lines[0] = unfinished + lines[0];
    unfinished = lines.pop() ?? "";
    yield lines;
  }
  if (unfinished) throw disconnected("the stream was cut");
}

async function* readLines(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Part> {
  for await (const lines of linesOf(chunks)) for (const json of lines) yield {kind: "item", json};
}

async function* readEvents(chunks: AsyncIterable<Uint8Array>, {following}: CallOptions): AsyncGenerator<WirePart> {
  yield {kind: "position"};
  let event: {name?: string, json?: string, cursor?: string} = {};
  for await (const lines of linesOf(chunks, following?.onData)) {
    for (const line of lines) {
      if (line.startsWith("event: ")) event.name = line.slice("event: ".length);
      if (line.startsWith("id: ")) event.cursor = line.slice("id: ".length);
      if (line.startsWith("data: ")) event.json = line.slice("data: ".length);
      // An item's cursor comes after it. A follower that took the item without it would get the item again after a cut.
      const isComplete = line === "" || (!following && event.json !== undefined);
      if (!isComplete) continue;
      const {name, json, cursor} = event;
      event = {};
      if (name === "end") return;
      if (name === "error") throw refusal(json ?? "");
      if (name === "gap") yield {kind: "position", gap: true};
      else if (json !== undefined) yield {kind: "item", json, cursor};
      else if (cursor !== undefined) yield {kind: "position", cursor};
    }
  }
  throw disconnected("the stream was cut");
}

function fileName(disposition: string) {
  const encoded = disposition.match(/filename\*=UTF-8''([^;]*)/i)?.[1];
  return encoded ? decodeURIComponent(encoded) : disposition.match(/filename="([^"]*)"/)?.[1] ?? "";
}

const hasEvents = (operation: Route, {following}: CallOptions) => operation.result === "items" && (!!following || !operation.readsLines);

async function* overHttp(operation: Route, call: Plan, options: CallOptions): AsyncGenerator<WirePart> {
  const {signal, endsAt, following} = options;
  const headers = headersOf(options);
  if (hasEvents(operation, options)) headers.Accept = "text/event-stream";
  if (following) Object.assign(headers, {"plaincall-follow": "1", "plaincall-heartbeat": String(following.heartbeat)});
  if (following?.cursor) headers["last-event-id"] = utf8Bytes(following.cursor);
  const body = await unlessAborted(requestBody(operation, call, headers), signal);
  if (endsAt < Infinity) headers["plaincall-deadline"] = String(Math.max(1, Math.ceil(endsAt - performance.now())));
  const canTell = typeof body === "object" && ["value", "file"].includes(operation.result) && "XMLHttpRequest" in globalThis;
  const reply = canTell && options.onProgress
    ? await upload(call.url, body, headers, options)
    : await fetchOrFail(call.url, {method: operation.method === "POST" ? "POST" : "GET", headers, body, signal});
  try {
    if (!reply.ok) throw await refusalOf(reply);
    if (body instanceof Blob) options.onProgress?.(body.size);
    if (operation.result === "value") return yield {kind: "value", json: await reply.text()};
    const chunks = chunksOf(reply.body ?? new Blob().stream());
    if (operation.result === "items") return yield* hasEvents(operation, options) ? readEvents(chunks, options) : readLines(chunks);
    const type = reply.headers.get("Content-Type") ?? "";
    yield {kind: "opening", type, name: fileName(reply.headers.get("Content-Disposition") ?? "")};
    for await (const bytes of chunks) yield {kind: "bytes", bytes};
  } catch (error) {
    signal.throwIfAborted();
    throw error instanceof CallError ? error : disconnected("the reply was cut", error);
  }
}

async function sendArguments(socket: WebSocket, operation: Route, {json, contents}: Plan, {onProgress, following}: CallOptions) {
  let queued = 0;
  /** `most` is what may be left in the buffer. */
  async function send(data: string | ArrayBuffer, most = UNSENT) {
    if (socket.readyState !== socket.OPEN) throw disconnected("the call has ended");
    socket.send(data);
    queued += typeof data === "string" ? 0 : data.byteLength;
    for (;;) {
      if (queued) onProgress?.(Math.max(0, queued - socket.bufferedAmount));
      if (socket.bufferedAmount <= most || socket.readyState !== socket.OPEN) return;
      await new Promise(resolve => setTimeout(resolve, 10));
    }
  }
  const files = contents.filter(({kind}) => kind === "file");
  const absent = files.filter(({value}) => value === undefined).map(({name}) => name);
  const wishes = following && {follow: true, cursor: following.cursor, heartbeat: following.heartbeat};
  await send(stringify({type: "args", json: new RawJson(json ?? "{}"), absent, ...wishes}));
  for (const {name, value} of files.filter(({value}) => value !== undefined)) {
    await send(stringify({type: "file", name, filename: value.name, content_type: value.type || null}));
    const pieces = operation.hasLegacyFiles ? [await gather(value)] : piecesOf(value);
    for await (const piece of pieces) await send(await piece.arrayBuffer());
    if (!operation.hasLegacyFiles) await send('{"type":"file_end"}', 0);
  }
  for (const {name, kind, value} of contents.filter(({kind}) => kind !== "file")) {
    await send(stringify({type: "stream", name}));
    if (kind === "items") for await (const item of value) await send(stringify({type: "item", value: item ?? null}));
    else for await (const piece of piecesOf(value)) await send(await piece.arrayBuffer());
    await send('{"type":"end"}', 0);
  }
}

/** A browser cannot give a WebSocket an Authorization header. */
function bearerProtocol(token: string) {
  const base64 = btoa(utf8Bytes(token));
  return "bearer." + base64.replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
}

/** A browser does not say why a handshake failed. The same URL over HTTP does. */
async function failAsOverHttp(url: string, options: Options) {
  const reply = await fetchOrFail(url, {headers: headersOf(options), signal: options.signal});
  if (reply.ok || reply.status === 426) throw disconnected("the server refused the WebSocket");
  throw await refusalOf(reply);
}

/** A text message's part. A value stays the text that it came as, so that no digit of it is lost. */
function partOf(type: string | undefined, message: string, operation: Route): WirePart | undefined {
  if (type === "stream") {
    const {cursor, gap, content_type, filename} = JSON.parse(message);
    return operation.result === "items" ? {kind: "position", cursor, gap} : {kind: "opening", type: content_type ?? "", name: filename ?? ""};
  }
  if (type !== "result" && type !== "item") return undefined;
  // A value's own member of such a name is followed by the value's closing brace, so it cannot match here.
  const ending = message.match(/(?:,"cursor":("(?:\\.|[^"\\])*"))?(,"gap":true)?\}$/);
  const json = message.slice(`{"type":"${type}","value":`.length, ending?.index);
  return {kind: type === "item" ? "item" : "value", json, cursor: ending?.[1] && JSON.parse(ending[1]), gap: !!ending?.[2]};
}

async function* overWebSocket(operation: Route, call: Plan, options: CallOptions, Socket: typeof WebSocket): AsyncGenerator<WirePart> {
  const socket = new Socket(call.url.replace(/^http/, "ws"), options.token ? ["plaincall", bearerProtocol(options.token)] : []);
  socket.binaryType = "arraybuffer";
  const inbox: (string | ArrayBuffer)[] = [];
  /** The first counts, once the inbox is empty. */
  const failures: unknown[] = [];
  let unread = 0;
  let hasOpened = false;
  let wake = () => {};
  const sizeOf = (data: string | ArrayBuffer) => typeof data === "string" ? data.length : data.byteLength;
  function fail(error: unknown) {
    failures.push(error);
    socket.onmessage = socket.onclose = socket.onerror = null;
    socket.close();
    wake();
  }
  socket.onopen = () => {
    hasOpened = true;
    // If the socket has closed, what the server said last tells why.
    sendArguments(socket, operation, call, options).catch(error => socket.readyState === socket.OPEN && fail(error));
  };
  socket.onmessage = ({data}) => {
    options.following?.onData();
    inbox.push(data);
    unread += sizeOf(data);
    if (unread > UNREAD && unread > sizeOf(data)) fail(disconnected("the stream came faster than it was read"));
    wake();
  };
  socket.onclose = socket.onerror = () => fail(disconnected("the connection closed before the call ended"));
  const abort = () => fail(options.signal.reason);
  options.signal.addEventListener("abort", abort);
  try {
    for (;;) {
      options.signal.throwIfAborted();
      if (!inbox.length) {
        if (failures.length) throw hasOpened ? failures[0] : await failAsOverHttp(call.url, options);
        await new Promise(resolve => wake = () => resolve(null));
      }
      // Taking the messages one by one from the front of a long array would be slow.
      for (const data of inbox.splice(0)) {
        unread -= sizeOf(data);
        if (typeof data !== "string") {
          yield {kind: "bytes", bytes: new Uint8Array(data)};
          continue;
        }
        const type = data.match(/^\{"type":"(\w+)"/)?.[1];
        if (type === "error") throw refusal(data);
        if (type === "end") return;
        const part = partOf(type, data, operation);
        if (part) yield part;
        if (type === "result") return;
      }
    }
  } catch (error) {
    // A handler waits for the arguments, and they leave only once the socket is open.
    if (error instanceof CallError && !hasOpened) error.mayHaveRun = false;
    throw error;
  } finally {
    options.signal.removeEventListener("abort", abort);
    fail(null);
  }
}

/** Lets the browser handle input and draw. A timer would do that too, but in a hidden tab it takes a second or more. */
const nextTask = () => new Promise(resolve => {
  const {port1, port2} = new MessageChannel();
  port1.onmessage = () => resolve(port1.close());
  port2.postMessage(null);
});

/** Makes one try of a call. */
async function* tryOnce(operation: Route, call: Plan, options: CallOptions): AsyncGenerator<WirePart> {
  options.signal.throwIfAborted();
  const Socket = options.WebSocket ?? globalThis.WebSocket;
  const isEventSource = hasEvents(operation, options) && !call.json && !call.contents.length;
  const isHttp = operation.method !== "WS" || (!Socket && isEventSource);
  if (!isHttp && !Socket) throw new TypeError(`${operation.path} needs a WebSocket: use Node 22, or give the option WebSocket`);
  let pausedAt = performance.now();
  for await (const part of isHttp ? overHttp(operation, call, options) : overWebSocket(operation, call, options, Socket)) {
    yield part;
    // Parts that have arrived already are given without a break, so a fast stream would freeze the page.
    if (performance.now() - pausedAt > 20 && "document" in globalThis) {
      await nextTask();
      pausedAt = performance.now();
    }
    if (part.kind !== "value") options.signal.throwIfAborted();
  }
}

/** Gives a call a signal of its own, which joins the caller's and the deadline. `release` must be called at its end. */
function begin({signal, deadline = Infinity, ...others}: Options) {
  signal?.throwIfAborted();
  const late = (ran: boolean) =>
    new CallError({code: "deadline_exceeded", detail: `the call did not finish within ${deadline / 1000} s`, ran});
  if (!(deadline > 0)) throw late(false);
  const controller = new AbortController();
  const forward = () => controller.abort(signal?.reason);
  signal?.addEventListener("abort", forward);
  const hasDeadline = deadline <= LONGEST_TIMER;
  const timer = hasDeadline ? setTimeout(() => controller.abort(late(true)), deadline) : undefined;
  const options: CallOptions = {...others, signal: controller.signal, endsAt: hasDeadline ? performance.now() + deadline : Infinity};
  function release() {
    signal?.removeEventListener("abort", forward);
    clearTimeout(timer);
  }
  return {options, controller, release};
}

const mayPass = (error: unknown): error is CallError => error instanceof CallError &&
  (["disconnected", "deadline_exceeded"].includes(error.code ?? "") || [408, 429, 502, 503, 504].includes(error.status ?? 0));

const policyOf = ({retry}: Options): RetryPolicy => typeof retry === "object" ? retry : {};

/** The wait after this many earlier ones. A random part is taken off, so that pages that failed together come back apart. */
function waitAfter(earlier: number, error: CallError, options: Options) {
  const {firstWait = 100, longestWait = 10000} = policyOf(options);
  const own = Math.min(firstWait * 2 ** Math.min(earlier, 32), longestWait) * (1 - Math.random() / 2);
  return Math.max(own, Math.min(error.retryAfter ?? 0, Math.max(60000, longestWait)));
}

/** Waits before the next try. The wait ends early when the network or the user comes back, unless the server asked for it. */
function pause(wait: number, error: CallError, {signal, onRetry}: Options) {
  onRetry?.(error);
  signal?.throwIfAborted();
  return new Promise<void>((resolve, reject) => {
    const listening = new AbortController();
    const end = () => {
      clearTimeout(timer);
      listening.abort();
      if (signal?.aborted) reject(signal.reason);
      else resolve();
    };
    const timer = setTimeout(end, Math.min(wait, LONGEST_TIMER));
    signal?.addEventListener("abort", end, {signal: listening.signal});
    if (error.retryAfter) return;
    for (const name of ["online", "visibilitychange"]) globalThis.addEventListener?.(name, end, {signal: listening.signal});
  });
}

/** Gives a function for a call's failures, which waits for the next try, or throws if there is to be none. */
function retrier(options: CallOptions) {
  const most = options.retry ? policyOf(options).tries ?? 5 : 1;
  let tries = 0;
  let mayHaveRun = false;
  return async (error: unknown, mayRepeat: boolean) => {
    if (!(error instanceof CallError)) throw error;
    const wait = waitAfter(tries++, error, options);
    mayHaveRun ||= error.mayHaveRun;
    const hasTime = wait >= (error.retryAfter ?? 0) && performance.now() + wait < options.endsAt && !options.signal.aborted;
    if (mayRepeat && mayPass(error) && tries < most && hasTime) return pause(wait, error, options);
    error.mayHaveRun = mayHaveRun;
    if (tries > 1) error.message += ` (after ${tries} tries)`;
    throw error;
  };
}

function completePlan(operation: Route, values: Record<string, any>) {
  const call = plan(operation, values);
  const missing = call.contents.find(({required, value}) => required && value === undefined);
  if (missing) throw new TypeError(`${operation.path} needs the argument ${missing.name}`);
  return call;
}

const canResend = ({contents}: Plan) => contents.every(({value}) => value === undefined || isWhole(value) || Array.isArray(value));

/** Makes a call, and gives the reply's parts as they come. Leaving the loop cancels it. */
export async function* exchange(operation: Route, values: Record<string, any>, given: Options = {}): AsyncGenerator<Part> {
  given.signal?.throwIfAborted();
  const call = completePlan(operation, values);
  const {options, release} = begin(given);
  const afterFailure = retrier(options);
  let hasGivenPart = false;
  try {
    for (;;) {
      try {
        for await (const {cursor, gap, ...part} of tryOnce(operation, call, options)) {
          if (part.kind === "position") continue;
          hasGivenPart = true;
          yield part;
        }
        return;
      } catch (error) {
        const isSafe = operation.method === "GET" || operation.isIdempotent || (error instanceof CallError && !error.mayHaveRun);
        await afterFailure(error, isSafe && !hasGivenPart && canResend(call));
      }
    }
  } finally {
    release();
  }
}

/** Calls `onSilence` when `reset` has not been called for too long. The function `limit` tells how long that is now. */
function watchdog(limit: () => number, onSilence: () => void) {
  // The wall clock goes on while the computer sleeps, and the other cannot be set back.
  let [wall, steady] = [Date.now(), performance.now()];
  let wasOverdue = false;
  const timer = setInterval(() => {
    const isOverdue = Math.max(Date.now() - wall, performance.now() - steady) > limit();
    // After the page has been busy, this timer may run before data that is waiting. So it takes a second look.
    if (isOverdue && wasOverdue) onSilence();
    wasOverdue = isOverdue;
  }, 250);
  function reset() {
    [wall, steady, wasOverdue] = [Date.now(), performance.now(), false];
  }
  return {reset, stop: () => clearInterval(timer)};
}

/**
 * The items of a stream, across cuts, restarts, refusals for lack of room, silence and sleep. An endpoint's `follow`
 * makes one.
 *
 * It connects when a loop begins to read it, and again for as long as failures may pass. The handler runs once for each
 * connection. The loop ends when the stream does, and throws any other failure, such as a 401. Another loop over the
 * same follower goes on where the last one ended.
 *
 * From a feed it gets each item once, or is told of a gap. The items after a gap are the oldest that the feed has kept.
 * A stream without cursors has a gap at each new connection, and starts anew after it.
 */
export class Follower<T> {
  /** The place after the last item that it has given, if the stream has cursors. */
  cursor: string | undefined;
  /** How many gaps there have been. */
  gaps = 0;
  isLive = false;

  #route: Route;
  #call: Plan;
  #options: FollowOptions;
  /** Whether a new connection has to go on from somewhere. */
  #hasBegun: boolean;
  /** Whether the server has named a cursor on this connection, which shows that it has looked at ours. */
  #isConfirmed = false;
  #isBeingRead = false;
  /** The failures since the last sign that the stream works. */
  #failures = 0;

  constructor(route: Route, values: Record<string, any>, options: FollowOptions) {
    this.#route = route;
    this.#call = completePlan(route, values);
    if (!canResend(this.#call)) throw new TypeError(`${route.path} cannot be followed with an argument that can be read only once`);
    this.#options = options;
    this.cursor = options.cursor || undefined;
    this.#hasBegun = !!this.cursor && this.cursor !== "oldest";
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<T, void> {
    if (this.#isBeingRead) throw new TypeError("another loop is reading this follower");
    this.#isBeingRead = true;
    try {
      for (;;) {
        try {
          return yield* this.#connect();
        } catch (error) {
          await this.#recover(error);
        }
      }
    } finally {
      this.#isBeingRead = false;
      if (this.isLive) this.#tell({isLive: false});
    }
  }

  #tell(state: FollowerState) {
    this.isLive = state.isLive;
    this.#options.onState?.(state);
  }

  /** Gives the items of one connection. */
  async *#connect(): AsyncGenerator<T, void> {
    const {silence = 10000} = this.#options;
    const {options, controller, release} = begin({...this.#options, deadline: Infinity});
    // Nothing is read while the loop's body works on an item, so that time is no silence of the server's.
    let isReading = true;
    const limit = () => !isReading ? Infinity : this.isLive ? silence : Math.max(silence, PATIENCE);
    const timer = watchdog(limit, () => controller.abort(disconnected(`the server has been silent for ${limit() / 1000} s`)));
    options.following = {cursor: this.cursor, heartbeat: Math.ceil(Math.min(silence / 3, 60000)), onData: timer.reset};
    this.#isConfirmed = false;
    try {
      for await (const part of tryOnce(this.#route, this.#call, options)) {
        this.#advance(part);
        if (part.kind === "item") {
          isReading = false;
          yield parse(part.json);
          isReading = true;
        }
        timer.reset();
      }
    } finally {
      timer.stop();
      release();
    }
  }

  /** Takes note of a part's place in the stream, before its item is given. */
  #advance({kind, cursor, gap}: WirePart) {
    if (!this.isLive) {
      this.#tell({isLive: true});
      if (this.#hasBegun && !this.cursor) this.#startAnew();
    }
    if (gap) this.#noteGap();
    if (cursor !== undefined) {
      this.#isConfirmed = true;
      this.cursor = cursor || undefined;
    } else if (kind === "item" && !this.#isConfirmed && this.cursor) {
      if (this.cursor !== "oldest") this.#startAnew();
      this.cursor = undefined;
    }
    if (kind === "item" || this.#isConfirmed) this.#failures = 0;
    this.#hasBegun = true;
  }

  #startAnew() {
    this.cursor = undefined;
    this.#hasBegun = false;
    this.#noteGap(new CallError({code: "gap", detail: "the stream has started anew, since it has no cursors"}));
  }

  /** `error` is thrown if the page has not said what to do about a gap. */
  #noteGap(error?: CallError) {
    this.gaps++;
    if (error && !this.#options.onGap) throw error;
    this.#options.onGap?.();
  }

  /** Returns when it is time to connect again, and throws if the failure is final. */
  async #recover(error: unknown) {
    this.#options.signal?.throwIfAborted();
    const isRefusedCursor = error instanceof CallError && error.code === "gap" && error.status !== undefined;
    // A server that refuses even its oldest item would do so for ever.
    if (isRefusedCursor && (this.cursor !== "oldest" || this.#isConfirmed)) {
      this.cursor = "oldest";
      this.#noteGap(error);
    } else if (!mayPass(error)) {
      throw error;
    }
    this.#tell({isLive: false, error});
    await pause(waitAfter(this.#failures++, error, this.#options), error, this.#options);
  }
}

async function* streamOf(parts: AsyncGenerator<Part>) {
  for await (const part of parts) {
    if (part.kind === "item") yield parse(part.json);
    if (part.kind === "bytes") yield part.bytes;
  }
}

async function resultOf(parts: AsyncGenerator<Part>) {
  const chunks: Uint8Array<ArrayBuffer>[] = [];
  let opening = {type: "", name: ""};
  for await (const part of parts) {
    if (part.kind === "value") return parse(part.json);
    if (part.kind === "opening") opening = part;
    if (part.kind === "bytes") chunks.push(part.bytes);
  }
  return new File(chunks, opening.name, {type: opening.type});
}

/** The function that calls an endpoint. If its result is a stream of items, the function has the member `follow`. */
function caller(route: Route, shared: Options): (values?: object, options?: Options) => any {
  const read = ["items", "bytes"].includes(route.result) ? streamOf : resultOf;
  const call = (values = {}, options = {}) => read(exchange(route, values, {...shared, ...options}));
  const follow = (values = {}, options = {}) => new Follower(route, values, {...shared, ...options});
  return route.result === "items" ? Object.assign(call, {follow}) : call;
}

// A generated client holds all that is above this line. What follows reads the endpoints from a running server.

/** An endpoint as a server's OpenAPI document has it. */
export interface Operation extends Route {
  /** The schema of its JSON arguments. */
  body: any;
  openapi: any;
}

export interface ServerOptions extends Options {
  /** The path of the documentation service, if it has been moved. */
  documentation?: string;
  /**
   * Keeps trying to load the description for as long as failures may pass, as when a device is still starting. The waits
   * are those of `retry`, and `deadline` then limits each try. A 401 is final, so a browser asks for a password once.
   */
  waitForServer?: boolean;
}

async function fetchDescription(url: string | undefined, options: ServerOptions) {
  const load = (place: string) => fetchOrFail(place, {headers: headersOf(options), signal: options.signal});
  const below = (server: string) => `${server.replace(/\/+$/, "")}/${options.documentation ?? "documentation-service"}/openapi`;
  let place = url === undefined ? new URL("openapi", import.meta.url).href : below(url);
  let reply = await load(place);
  // This module may be a copy that is served from another folder.
  const usual = url === undefined ? below(new URL("..", import.meta.url).href) : place;
  if (usual !== place && !reply.headers.get("Content-Type")?.startsWith("application/json")) {
    const second = await load(usual);
    if (second.status !== 404) [place, reply] = [usual, second];
  }
  if (!reply.ok) throw await refusalOf(reply);
  const text = await reply.text().catch(error => {
    options.signal?.throwIfAborted();
    throw disconnected("the reply was cut", error);
  });
  try {
    return {place, text, document: JSON.parse(text)};
  } catch (cause) {
    throw new CallError({detail: `${place} is not the description of a server`, cause});
  }
}

async function retryDescription(url: string | undefined, given: ServerOptions) {
  const {options, release} = begin(given);
  const afterFailure = retrier(options);
  try {
    for (;;) {
      const loaded = await fetchDescription(url, options).catch(error => afterFailure(error, true));
      if (loaded) return loaded;
    }
  } finally {
    release();
  }
}

async function waitForDescription(url: string | undefined, options: ServerOptions) {
  for (let failures = 0; ; failures++) {
    try {
      return await retryDescription(url, {...options, retry: false, deadline: options.deadline ?? PATIENCE});
    } catch (error) {
      if (!mayPass(error)) throw error;
      await pause(waitAfter(failures, error, options), error, options);
    }
  }
}

/** Loads a server's description. By default the server is the one that this module came from. */
export async function describe(url?: string, options: ServerOptions = {}) {
  const {place, text, document} = await (options.waitForServer ? waitForDescription : retryDescription)(url, options);
  const base = (url ?? new URL(document.servers[0].url, place).href).replace(/\/+$/, "");
  const plain = Object.entries<object>(document.paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, openapi]) => operationOf(base, path, method.toUpperCase(), openapi)));
  const sockets = Object.entries(document["x-websocket-paths"]).map(([path, openapi]) => operationOf(base, path, "WS", openapi));
  const operations = [...plain, ...sockets].map(operation => ({...operation, hasLegacyFiles: document["x-legacy-files"]}));
  return {text, document, base, operations};
}

function operationOf(base: string, template: string, method: any, openapi: any): Operation {
  const content = openapi.requestBody?.content ?? {};
  const form = content["multipart/form-data"];
  const body = content["application/json"]?.schema ?? form?.schema.properties.json_arguments ?? {};
  const declared: any[] = openapi.parameters;
  // Endpoints that share a path share its spelling, which may then have another endpoint's names.
  const path = template.replace(/\{([^}]*)\}/g, (_, name) =>
    `{${declared.find(parameter => parameter.in === "path" && parameter.name === name)["x-argument"] ?? name}}`);
  const parameters = declared.map(parameter => ({
    ...parameter,
    name: parameter["x-argument"] ?? parameter.name,
    schema: parameter["x-schema"] ?? parameter.schema ?? parameter.content["application/json"].schema,
  }));
  return {
    url: base + path,
    path,
    method,
    result: openapi["x-result"],
    parameters,
    members: Object.keys(body.properties ?? {}),
    body,
    contents: openapi["x-content-arguments"],
    isMultipart: Boolean(form),
    isByName: openapi["x-by-name"],
    isIdempotent: openapi["x-idempotent"],
    openapi,
  };
}

const identifier = (name: string) => name.replace(/[^\p{L}\p{N}_]/gu, "_");

/**
 * Gives an object with each service, and in that a function for each endpoint. Those of a service without a name are
 * at the top. A function takes an object of arguments and the options. It returns a promise of a value or a `File`,
 * or for a stream an async iterable of items or `Uint8Array`s. A function that gives items has the member `follow`,
 * which takes the same arguments and gives a `Follower`.
 *
 * By default the server is the one that this module came from.
 */
export async function connect(url?: string, shared: ServerOptions = {}): Promise<any> {
  const api = Object.create(null);
  for (const operation of (await describe(url, shared)).operations) {
    const {"x-service": service, summary} = operation.openapi;
    const holder = service ? api[identifier(service)] ??= Object.create(null) : api;
    // A promise would call a member of the top level that is named `then`.
    const name = !service && summary === "then" ? "then_" : identifier(summary);
    // Of two with one name, the later gets its method as a suffix.
    const key = Object.hasOwn(holder, name) ? `${name}_${operation.method.toLowerCase()}` : name;
    Object.defineProperty(holder, key, {value: caller(operation, shared), enumerable: true});
  }
  return api;
}
