// A call as a curl command, or as WebSocket messages.

import {stringify} from "../client.js";

/** @typedef {import("../client.js").Operation} Operation @typedef {import("../client.js").Plan} Plan */

/** @param {string} text */
const quote = text => `'${text.replaceAll("'", "'\\''")}'`;

/** @param {Plan} call */
function messages({url, json, contents}) {
  const lines = contents.flatMap(({name, kind, value}) => [
    stringify({type: kind === "file" ? "file" : "stream", name}),
    ...kind === "items" ? Array.from(value, item => stringify({type: "item", value: item})) : ["(binary messages)"],
    stringify({type: kind === "file" ? "file_end" : "end"}),
  ]);
  return [url.replace(/^http/, "ws"), `{"type":"args","json":${json ?? "{}"}}`, ...lines].join("\n");
}

/** The secret itself stays out of the clipboard and the shell's history. @param {Operation} operation @param {boolean} hasToken */
function credentials({openapi: {security}}, hasToken) {
  if (security?.[0].basic) return ["-u USER"];
  return security || hasToken ? ['-H "Authorization: Bearer $TOKEN"'] : [];
}

/** @param {Operation} operation @param {Plan} call */
function bodyWords(operation, {url, json, contents}) {
  const files = contents.filter(({value, required}) => value || required);
  const paths = files.map(({value}) => "./" + (value?.name ?? "FILE"));
  if (operation.isMultipart) {
    const parts = files.map(({name}, index) => "-F " + quote(`${name}=@"${paths[index].replace(/["\\]/g, "\\$&")}"`));
    return ["--form-string", quote("json_arguments=" + (json ?? "{}")), ...parts];
  }
  if (files.length) {
    // `--data-binary @FILE` would send an empty body if the file is missing, and `-T` fails. But `-T` adds the file's
    // name to a path that ends in a slash, so there the shell opens the file.
    const source = new URL(url).pathname.endsWith("/") ? ["-T", "-", "<"] : ["-T"];
    const type = files[0].value?.type || "application/octet-stream";
    return ["-X", "POST", "-H", quote("Content-Type: " + type), ...source, quote(paths[0])];
  }
  if (json) return ["--data-raw", quote(json)];
  return operation.method === "POST" ? ["-X", "POST"] : [];
}

/** @param {Operation} operation @param {Plan} call @param {boolean} hasToken */
export function commandLine(operation, call, hasToken) {
  if (operation.method === "WS") return messages(call);
  // Without `-g`, curl reads brackets and braces in the URL and in an upload's name as patterns.
  const hasPattern = [call.url, ...call.contents.map(({value}) => value?.name ?? "")].some(text => /[[\]{}]/.test(text));
  const flags = [...operation.result === "value" ? [] : ["-N"], ...hasPattern ? ["-g"] : []];
  return ["curl", ...flags, quote(call.url), ...credentials(operation, hasToken), ...bodyWords(operation, call)].join(" ");
}
