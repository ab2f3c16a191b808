// Finds endpoints by their names, methods, fields and descriptions.

import {partsOf} from "./schema.js";

/** @typedef {{name: string, address: string, rest: string}} SearchTexts */

/**
 * @param {import("../client.js").Operation} operation @param {string} serviceDescription
 * @returns {SearchTexts}
 */
export function searchTexts({method, path, openapi, body, parameters, contents}, serviceDescription) {
  const results = Object.values(openapi.responses[200].content).map(result => result["x-item-schema"] ?? result.schema);
  const others = [...parameters, ...contents];
  const parts = partsOf({prefixItems: [body, ...others.map(({schema}) => schema), ...results]});
  const fields = parts.flatMap(part => [part.$ref?.split("/").pop(), part.title, part.description, ...Object.keys(part.properties ?? {})]);
  const rest = [openapi.description, serviceDescription, ...others.map(({name}) => name), ...fields].join(" ");
  const address = `${method} ${method === "WS" ? "websocket" : ""} ${path.replace(/\{.*?\}/g, "")}`;
  return {name: openapi.summary.toLowerCase(), address: address.toLowerCase(), rest: rest.toLowerCase()};
}

/**
 * Zero if a word is missing. Otherwise it is higher the nearer the words are to the name, since Enter opens the first.
 * @param {SearchTexts} texts @param {string[]} words
 */
export function relevance({name, address, rest}, words) {
  const scores = words.map(word => name === word ? 4 : name.includes(word) ? 3 : address.includes(word) ? 2 : Number(rest.includes(word)));
  return scores.includes(0) ? 0 : scores.reduce((sum, score) => sum + score, 1);
}
