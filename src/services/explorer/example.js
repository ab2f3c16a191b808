// Values that fit a schema, to fill a form with.

import {choices, fieldsOf, resolve, typeOf} from "./schema.js";

/** @typedef {import("./schema.js").Schema} Schema */

/** @type {Record<string, string>} */
const FORMATS = {
  "date-time": "2025-01-15T12:00:00Z", "iso-date-time": "2025-01-15T12:00:00", "date-time-local": "2025-01-15T12:00:00",
  "zoned-date-time": "2025-01-15T12:00:00+00:00[UTC]", date: "2025-01-15", "time-local": "12:00:00", duration: "PT1S",
  "iso-duration": "PT1S", path: "notes.txt", uuid: "67e55044-10b1-426f-9247-bb680e5fe0c8", uri: "https://example.com/", decimal: "1.50",
  ip: "127.0.0.1", ipv4: "127.0.0.1", ipv6: "::1", "socket-address": "127.0.0.1:8080",
};

const CHARACTERS = [..."a1A_-. bcdefghijklmnopqrstuvwxyzBCDEFGHIJKLMNOPQRSTUVWXYZ023456789@:/+#"];

/** How often a quantifier repeats, as near to `wanted` as it allows. @param {string} token @param {number} wanted */
function repetitions(token, wanted) {
  const [, low, comma, high] = ({"?": "{0,1}", "*": "{0,}", "+": "{1,}"}[token] ?? token).match(/^\{(\d+)(,?)(\d*)\}$/) ?? [];
  if (!low) return undefined;
  return Math.min(comma && !high ? Infinity : Number(high || low), Math.max(Number(low), wanted));
}

/** Uses up the tokens to the end of their group. @param {string[]} tokens @param {number} stretch @returns {string} */
function sequence(tokens, stretch) {
  /** @type {string[]} */
  const parts = [];
  let firstAlternative;
  for (let token = tokens.shift(); token && token !== ")"; token = tokens.shift()) {
    const count = repetitions(token, stretch);
    if (token === "|") firstAlternative ??= parts.join("");
    else if (count !== undefined) parts.push((parts.pop() ?? "").repeat(count));
    else if (token[0] === "(") parts.push(sequence(tokens, stretch));
    else if (!"^$".includes(token)) {
      const one = RegExp(`^${token}$`, /\\p\{/i.test(token) ? "u" : "");
      parts.push(CHARACTERS.find(character => one.test(character)) ?? token.slice(-1));
    }
  }
  return firstAlternative ?? parts.join("");
}

/** A short text that matches a regular expression of the everyday kind. @param {string} pattern @param {number} least */
function matching(pattern, least) {
  const tokens = pattern.match(/\((?:\?:)?|\[(?:\\.|[^\]])+\]|\{\d+,?\d*\}|\\[pP]\{[^}]*\}|\\.|./g) ?? [];
  try {
    return Array.from({length: 64}, (_, stretch) => sequence([...tokens], stretch)).find(text => text.length >= least) ?? "";
  } catch {
    return "";
  }
}

/** @param {Schema} schema @param {number} serial */
function numberExample(schema, serial) {
  const low = Math.max(schema.minimum ?? -Infinity, schema.exclusiveMinimum ?? -Infinity);
  const high = Math.min(schema.maximum ?? Infinity, schema.exclusiveMaximum ?? Infinity);
  const step = schema.multipleOf ?? (typeOf(schema) === "integer" ? 1 : 0);
  return [1 + serial, low + serial, low + 1, (low + high) / 2, high, high - (step || 1)]
    .filter(Number.isFinite)
    .map(value => step ? Number((Math.ceil(value / step) * step).toPrecision(15)) : value)
    .find(value => value >= low && value <= high && value !== schema.exclusiveMinimum && value !== schema.exclusiveMaximum) ?? 1;
}

/** @param {Schema} schema @param {number} serial */
function stringExample(schema, serial) {
  const bound = schema.formatExclusiveMinimum ?? schema.formatExclusiveMaximum;
  if (/^\d{4}-/.test(bound)) {
    const day = "formatExclusiveMinimum" in schema ? 864e5 : -864e5;
    return new Date(Date.parse(bound.slice(0, 10)) + day).toISOString().slice(0, 10) + bound.slice(10);
  }
  if (schema.contentEncoding) return "aGVsbG8=";
  const pattern = schema.pattern ?? schema["x-pattern"];
  if (pattern && schema.format !== "iso-duration") return matching(pattern, Math.max(1, schema.minLength ?? 0));
  const plain = `${serial || ""}text`.padEnd(schema.minLength ?? 0, "x").slice(0, schema.maxLength);
  return schema.formatMinimum ?? schema.formatMaximum ?? formatExample(schema) ?? plain;
}

/** @param {Schema} schema @returns {string | undefined} */
function formatExample(schema) {
  const {"x-maxDigits": digits, "x-decimalPlaces": places, "x-schemes": schemes} = schema;
  if (schemes) return `${schemes[0]}://example.com/`;
  if (digits !== undefined || places !== undefined) return digits <= places ? "0.1" : "1";
  return FORMATS[schema.format];
}

/** One alternative with what holds for all, such as the fields of a record around it. @param {Schema} whole @param {Schema} choice */
function narrowed({anyOf, oneOf, ...common}, choice) {
  const fields = common.properties && {properties: {...common.properties, ...choice.properties}};
  return {...choice, ...common, ...fields};
}

/**
 * It throws where a type needs itself, and an outer choice then takes another way.
 * @param {Schema} declared @param {string[]} inside The references on the way here.
 * @param {number} serial Makes a list's items differ. @returns {any}
 */
function fitting(declared, inside, serial) {
  if (inside.includes(declared.$ref)) throw Error("recursive");
  const schema = resolve(declared);
  /** @param {Schema} inner */
  const of = (inner, number = serial) => fitting(inner, declared.$ref ? [...inside, declared.$ref] : inside, number);
  if ((schema.default ?? null) !== null) return schema.default;
  if ("const" in schema) return schema.const;
  const listed = schema.examples ?? schema.enum;
  if (listed?.length) return listed[serial % listed.length];
  const alternatives = choices(schema);
  for (const [index, choice] of alternatives?.entries() ?? []) {
    try {
      return of(narrowed(schema, choice));
    } catch (error) {
      if (index + 1 === alternatives?.length) throw error;
    }
  }
  switch (typeOf(schema)) {
    case "null": return null;
    case "boolean": return serial % 2 === 1;
    case "integer": case "number": return numberExample(schema, serial);
    case "string": return schema.contentSchema ? JSON.stringify(of(schema.contentSchema)) : stringExample(schema, serial);
    case "array": return listExample(schema, of);
    case "object": return objectExample(schema, of);
    default: return "anything";
  }
}

/** @param {Schema} schema @param {(inner: Schema, serial?: number) => any} of */
function listExample(schema, of) {
  if (schema.prefixItems) return schema.prefixItems.map((/** @type {Schema} */ item) => of(item));
  const length = Math.min(Math.max(1, schema.minItems ?? 0), schema.maxItems ?? Infinity);
  try {
    return Array.from({length}, (_, index) => of(schema.items ?? {}, index));
  } catch (error) {
    if (schema.minItems) throw error;
    return [];
  }
}

/** @param {Schema} schema @param {(inner: Schema, serial?: number) => any} of */
function objectExample(schema, of) {
  const members = fieldsOf(schema).filter(([, field]) => !field.readOnly).map(([name, field]) => [name, of(field)]);
  for (let index = 0; index < (schema.minProperties ?? 0); index++) {
    members.push([of(schema.propertyNames ?? {type: "string"}, index), of(schema.additionalProperties ?? {})]);
  }
  return Object.fromEntries(members);
}

/** @param {Schema} schema */
export function example(schema) {
  try {
    return fitting(schema, [], 0);
  } catch {
    return null;
  }
}
