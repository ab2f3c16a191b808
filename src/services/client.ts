// A client for a plaincall server, in a browser or in Node. It has no dependencies.
//
//   import {connect} from "/documentation-service/client.js";
//   const api = await connect();
//   const sum = await api.math.add({a: 1, b: 2});
//   for await (const reading of api.greenhouse.watch()) console.log(reading);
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
  /** Is told how many bytes of files and byte streams have left. */
  onProgress?: (sent: number) => void;
  /** For a runtime that has none of its own. */
  WebSocket?: typeof WebSocket;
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

/** A piece of a file, and how much may wait in a WebSocket's buffer. */
const PIECE = 64 << 10;
const UNSENT = 1 << 20;

/** A browser cannot hold a WebSocket's sender back, so a reader may fall this far behind. */
const UNREAD = 64 << 20;

/** The server's refusal, or with the code `disconnected` a connection that failed. */
export class CallError extends Error {
  status: number | undefined;
  code: string | undefined;
  /** The bad fields. */
  errors: {type: string, loc: (string | number)[], msg: string}[];
  data: unknown;
  /** The problem document as it came. */
  json: string;

  constructor(problem: any, json = "") {
    super(problem.detail ?? problem.message);
    this.name = "CallError";
    this.status = problem.status;
    this.code = problem.code;
    this.errors = problem.errors ?? [];
    this.data = problem.data;
    this.json = json;
  }
}

/** JSON text that is sent as it is. */
export class RawJson {
  text: string;

  constructor(text: string) {
    this.text = text;
  }
}

const disconnected = (detail: string) => new CallError({code: "disconnected", detail});

function refusal(text: string, status?: number) {
  try {
    const problem = parse(text);
    if (typeof (problem.detail ?? problem.message) === "string") return new CallError({status, ...problem}, text);
  } catch {
    // A proxy answers in its own way.
  }
  return new CallError({status, detail: text || `status ${status}`});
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

async function fetchOrFail(url: string, request: RequestInit) {
  try {
    return await fetch(url, {cache: "no-store", ...request});
  } catch (error) {
    request.signal?.throwIfAborted();
    throw disconnected(`the server did not answer: ${error}`);
  }
}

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
  return {
    url: String(query) ? `${url}?${query}` : url,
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
  request.open("POST", url);
  for (const [name, value] of Object.entries(headers)) request.setRequestHeader(name, value);
  request.upload.onprogress = ({loaded}) => onProgress?.(loaded);
  request.onload = () => resolve(new Response(request.responseText || null, {status: request.status}));
  request.onerror = () => reject(disconnected("the upload failed"));
  request.onabort = () => reject(signal?.reason);
  signal?.addEventListener("abort", () => request.abort());
  request.send(body);
});

async function* linesOf(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<string[]> {
  const decoder = new TextDecoder();
  let unfinished = "";
  for await (const chunk of chunks) {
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

async function* readEvents(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Part> {
  let name = "";
  for await (const lines of linesOf(chunks)) {
    for (const line of lines) {
      if (line.startsWith("event: ")) name = line.slice("event: ".length);
      if (!line.startsWith("data: ")) continue;
      const json = line.slice("data: ".length);
      if (name === "end") return;
      if (name === "error") throw refusal(json);
      yield {kind: "item", json};
    }
  }
  throw disconnected("the stream was cut");
}

function fileName(disposition: string) {
  const encoded = disposition.match(/filename\*=UTF-8''([^;]*)/i)?.[1];
  return encoded ? decodeURIComponent(encoded) : disposition.match(/filename="([^"]*)"/)?.[1] ?? "";
}

async function* overHttp(operation: Route, call: Plan, options: Options): AsyncGenerator<Part> {
  const headers = headersOf(options);
  if (operation.result === "items" && !operation.readsLines) headers.Accept = "text/event-stream";
  const body = await requestBody(operation, call, headers);
  const canTell = typeof body === "object" && operation.result === "value" && "XMLHttpRequest" in globalThis;
  const reply = canTell && options.onProgress
    ? await upload(call.url, body, headers, options)
    : await fetchOrFail(call.url, {method: operation.method === "POST" ? "POST" : "GET", headers, body, signal: options.signal});
  try {
    if (!reply.ok) throw refusal(await reply.text(), reply.status);
    if (body instanceof Blob) options.onProgress?.(body.size);
    if (operation.result === "value" || !reply.body) return yield {kind: "value", json: await reply.text()};
    const type = reply.headers.get("Content-Type") ?? "";
    if (operation.result === "items") return yield* (operation.readsLines ? readLines : readEvents)(chunksOf(reply.body));
    yield {kind: "opening", type, name: fileName(reply.headers.get("Content-Disposition") ?? "")};
    for await (const bytes of chunksOf(reply.body)) yield {kind: "bytes", bytes};
  } catch (error) {
    options.signal?.throwIfAborted();
    throw error instanceof CallError ? error : disconnected(`the reply was cut: ${error}`);
  }
}

async function sendArguments(socket: WebSocket, operation: Route, {json, contents}: Plan, {onProgress}: Options) {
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
  await send(stringify({type: "args", json: new RawJson(json ?? "{}"), absent}));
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
  const base64 = btoa(String.fromCharCode(...new TextEncoder().encode(token)));
  return "bearer." + base64.replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
}

/** A browser does not say why a handshake failed. The same URL over HTTP does. */
async function whyRefused(url: string, options: Options) {
  const reply = await fetchOrFail(url, {headers: headersOf(options), signal: options.signal});
  return reply.status === 426 ? disconnected("the server refused the WebSocket") : refusal(await reply.text(), reply.status);
}

/**
 */
async function* overWebSocket(operation: Route, call: Plan, options: Options, Socket: typeof WebSocket): AsyncGenerator<Part> {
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
    inbox.push(data);
    unread += sizeOf(data);
    if (unread > UNREAD && inbox.length > 1) fail(disconnected("the stream came faster than it was read"));
    wake();
  };
  socket.onclose = socket.onerror = () => fail(disconnected("the connection closed before the call ended"));
  options.signal?.addEventListener("abort", () => fail(options.signal?.reason));
  try {
    for (;;) {
      options.signal?.throwIfAborted();
      const data = inbox.shift();
      if (data === undefined) {
        if (failures.length) throw hasOpened ? failures[0] : await whyRefused(call.url, options);
        await new Promise(resolve => wake = () => resolve(null));
        continue;
      }
      unread -= sizeOf(data);
      if (typeof data !== "string") {
        yield {kind: "bytes", bytes: new Uint8Array(data)};
        continue;
      }
      const [, type, json] = data.match(/^\{"type":"(\w+)"(?:,"value":(.*)\}$)?/s) ?? [];
      if (type === "error") throw refusal(data);
      if (type === "end") return;
      if (type === "result") return yield {kind: "value", json};
      if (type === "item") yield {kind: "item", json};
      if (type === "stream") {
        const opening = JSON.parse(data);
        yield {kind: "opening", type: opening.content_type ?? "", name: opening.filename ?? ""};
      }
    }
  } finally {
    fail(null);
  }
}

/** Makes a call, and gives the reply's parts as they come. Leaving the loop cancels it. */
export async function* exchange(operation: Route, values: Record<string, any>, options: Options = {}): AsyncGenerator<Part> {
  options.signal?.throwIfAborted();
  const call = plan(operation, values);
  const missing = call.contents.find(({required, value}) => required && value === undefined);
  if (missing) throw new TypeError(`${operation.path} needs the argument ${missing.name}`);
  // A signal of the call's own, so that the caller's keeps no listener for each call.
  const ending = new AbortController();
  const abort = () => ending.abort(options.signal?.reason);
  options.signal?.addEventListener("abort", abort);
  const own = {...options, signal: ending.signal};
  const Socket = options.WebSocket ?? globalThis.WebSocket;
  const hasEvents = operation.result === "items" && !operation.readsLines && !call.json && !call.contents.length;
  try {
    if (operation.method !== "WS" || (!Socket && hasEvents)) yield* overHttp(operation, call, own);
    else if (Socket) yield* overWebSocket(operation, call, own, Socket);
    else throw new TypeError(`${operation.path} needs a WebSocket: use Node 22, or give the option WebSocket`);
  } finally {
    options.signal?.removeEventListener("abort", abort);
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

/** The function that calls an endpoint. */
function caller(route: Route, shared: Options): (values?: object, options?: Options) => any {
  const read = ["items", "bytes"].includes(route.result) ? streamOf : resultOf;
  return (values = {}, options = {}) => read(exchange(route, values, {...shared, ...options}));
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
}

/** Loads a server's description. By default the server is the one that this module came from. */
export async function describe(url?: string, options: ServerOptions = {}) {
  const load = (place: string) => fetchOrFail(place, {headers: headersOf(options), signal: options.signal});
  const below = (server: string) => `${server.replace(/\/+$/, "")}/${options.documentation ?? "documentation-service"}/openapi`;
  let place = url === undefined ? new URL("openapi", import.meta.url).href : below(url);
  let reply = await load(place);
  // This module may be a copy that is served from another folder.
  if (url === undefined && !reply.headers.get("Content-Type")?.startsWith("application/json")) {
    reply = await load(place = below(new URL("..", import.meta.url).href));
  }
  const text = await reply.text();
  if (!reply.ok) throw refusal(text, reply.status);
  const document = JSON.parse(text);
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
    openapi,
  };
}

const identifier = (name: string) => name.replace(/[^\p{L}\p{N}_]/gu, "_");

/**
 * Gives an object with each service, and in that a function for each endpoint. Those of a service without a name are
 * at the top. A function takes an object of arguments and the options. It returns a promise of a value or a `File`,
 * or for a stream an async iterable of items or `Uint8Array`s.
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
