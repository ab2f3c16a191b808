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
function bodyWords(operation, {json, contents}) {
  const files = contents.filter(({value, required}) => value || required);
  const paths = files.map(({value}) => "./" + (value?.name ?? "FILE"));
  if (operation.isMultipart) {
    const parts = files.map(({name}, index) => "-F " + quote(`${name}=@"${paths[index].replace(/["\\]/g, "\\$&")}"`));
    return ["--form-string", quote("json_arguments=" + (json ?? "{}")), ...parts];
  }
  if (files.length) {
    return ["-H", quote("Content-Type: " + (files[0].value?.type || "application/octet-stream")), "--data-binary", quote("@" + paths[0])];
  }
  if (json) return ["--data-raw", quote(json)];
  return operation.method === "POST" ? ["-X", "POST"] : [];
}

/** @param {Operation} operation @param {Plan} call @param {boolean} hasToken */
export function commandLine(operation, call, hasToken) {
  if (operation.method === "WS") return messages(call);
  const flags = [...operation.result === "value" ? [] : ["-N"], ...call.url.includes("[") ? ["-g"] : []];
  return ["curl", ...flags, quote(call.url), ...credentials(operation, hasToken), ...bodyWords(operation, call)].join(" ");
}
