// The controls for an endpoint's arguments.

import {RawJson, parse} from "../client.js";
import {element, paragraph} from "./dom.js";
import {example} from "./example.js";
import {choices, fieldsOf, requires, summary, typeOf, typeText, unwrap} from "./schema.js";

/**
 * @typedef {import("./schema.js").Schema} Schema
 *
 * @typedef {object} Field
 * @property {string} name
 * @property {HTMLElement} node
 * @property {() => unknown} value What the client is given. It is undefined for an argument that is left out.
 * @property {() => void} check Marks what cannot even be sent.
 * @property {(path: (string | number)[], message: string) => void} mark Shows a problem at a place inside it.
 */

const BARE = /^(true|false|NaN|-?Infinity|-?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?)$/;

let fieldCount = 0;

/** @param {string} json */
const compact = json => json.replace(/("(?:\\.|[^"\\])*")|\s*([[\]{},:])\s*/g, "$1$2").trim();

/** @param {string} name @param {string} note @param {Schema} schema @param {HTMLElement} control */
function labelled(name, note, schema, control) {
  const problem = element("p", {className: "problem", id: `problem-${++fieldCount}`});
  control.id = `field-${fieldCount}`;
  control.setAttribute("aria-describedby", problem.id);
  const caption = schema.title ? `${schema.title} (${name})` : name;
  const label = element("label", {htmlFor: control.id}, caption, element("small", {}, note));
  const node = element("div", {className: "field"}, label, paragraph(schema.description, "dim"), control, problem);
  /** @type {Field["mark"]} */
  function mark(path, message) {
    control.setAttribute("aria-invalid", "true");
    problem.append(`${problem.hasChildNodes() ? "\n" : ""}${path.length ? path.join(".") + ": " : ""}${message}`);
  }
  return {name, node, mark, check() {}};
}

/** @param {unknown[]} values @param {Field["mark"]} mark */
function checkSyntax(values, mark) {
  try {
    values.forEach(value => value instanceof RawJson && parse(value.text));
  } catch (error) {
    mark([], String(error));
  }
}

/** @param {Field[]} fields @returns {Record<string, unknown>} */
export const valuesOf = fields => Object.fromEntries(fields.map(field => [field.name, field.value()]));

/** @param {string} name @param {string} note @param {Schema} schema @param {number} depth @returns {Field} */
function recordField(name, note, schema, depth) {
  const inputs = fieldsOf(schema).filter(([, field]) => !field.readOnly);
  const fields = inputs.map(([key, field]) => valueField(key, field, requires(schema, key), depth + 1));
  const problem = element("p", {className: "problem field"});
  const legend = element("legend", {}, schema.title ? `${schema.title} (${name})` : name, element("small", {}, note));
  return {
    name,
    node: element("fieldset", {className: "field"}, legend, fields.map(field => field.node), problem),
    value: () => valuesOf(fields),
    check: () => fields.forEach(field => field.check()),
    mark(path, message) {
      const inner = fields.find(field => field.name === path[0]);
      if (inner) inner.mark(path.slice(1), message);
      else problem.append(message + "\n");
    },
  };
}

/** @param {Schema} schema @param {boolean} required @param {boolean} isScalar @param {string} sample */
function controlFor(schema, required, isScalar, sample) {
  /** @type {unknown[] | undefined} */
  const options = schema.enum ?? (schema.type === "boolean" ? [true, false] : undefined);
  if (options) return element("select", {}, [...required ? [] : [""], ...options].map(option => element("option", {}, String(option))));
  if (isScalar) return element("input", {type: schema.format === "password" ? "password" : "text", autocomplete: "off"});
  return element("textarea", {rows: Math.min(12, sample.split("\n").length)});
}

/** @param {string} name @param {Schema} declared @param {boolean} required @returns {Field} */
export function valueField(name, declared, required, depth = 0) {
  const {schema, isNullable} = unwrap(declared);
  const note = summary(declared) + (required ? "" : ", optional");
  const isPlainRecord = schema.properties && !choices(schema) && !schema.additionalProperties;
  if (isPlainRecord && !isNullable && !("default" in schema) && depth < 2) return recordField(name, note, schema, depth);

  const type = typeOf(schema) ?? "";
  const isScalar = ["string", "integer", "number", "boolean"].includes(type);
  const fitting = example(schema);
  const sample = fitting === null ? "" : isScalar ? String(fitting) : JSON.stringify(fitting, null, 2);
  const control = controlFor(schema, required, isScalar, sample);
  const isFilled = required || (schema.default ?? null) !== null;
  Object.assign(control, {name, spellcheck: false, placeholder: required ? "" : "for example " + sample, value: isFilled ? sample : ""});
  function value() {
    const text = control.value;
    if (text === "" && !(required && type === "string")) return undefined;
    if (!isScalar) return new RawJson(compact(text));
    // What is no number goes as a string, so that the server names this field.
    return type !== "string" && BARE.test(text.trim()) ? new RawJson(text.trim()) : text;
  }
  const field = labelled(name, note, schema, control);
  return {...field, value, check: () => checkSyntax([value()], field.mark)};
}

/** @param {import("../client.js").Content} content @returns {Field} */
export function contentField({name, kind, required, schema}) {
  if (kind !== "items") {
    const chooser = element("input", {type: "file", name, required});
    const note = (kind === "file" ? "file" : "byte stream") + (required ? "" : ", optional");
    return {...labelled(name, note, {}, chooser), value: () => chooser.files?.[0]};
  }
  const control = element("textarea", {name, rows: 3, spellcheck: false, value: JSON.stringify(example(schema))});
  const value = () => control.value.split("\n").filter(line => line.trim()).map(line => new RawJson(line));
  const field = labelled(name, `stream of ${typeText(schema)}, one JSON value per line`, {}, control);
  return {...field, value, check: () => checkSyntax(value(), field.mark)};
}
