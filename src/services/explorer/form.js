// The controls for an endpoint's arguments.

import {RawJson, parse} from "../client.js";
import {element, paragraph} from "./dom.js";
import {example} from "./example.js";
import {choices, fieldsOf, partsOf, requires, summary, typeOf, typeText, unwrap} from "./schema.js";

/**
 * @typedef {import("./schema.js").Schema} Schema
 * @typedef {import("../page.js").Problem} Problem
 *
 * @typedef {object} Field
 * @property {string} name
 * @property {HTMLElement} node
 * @property {() => unknown} value What the client is given. It is undefined for an argument that is left out.
 * @property {() => Problem[]} problems What cannot even be sent.
 * @property {(path: (string | number)[], message: string) => Problem} locate Finds the control for a place inside it.
 */

const BARE = /^(true|false|NaN|-?Infinity|-?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?)$/;

let fieldCount = 0;

/** @param {string} json */
const compact = json => json.replace(/("(?:\\.|[^"\\])*")|\s*([[\]{},:])\s*/g, "$1$2").trim();

/**
 * @param {string[]} path The field's name, after those of the records around it.
 * @param {string} note @param {Schema} schema @param {HTMLElement} control
 * @param {() => string | undefined} check Tells why the control's content cannot be sent.
 */
function labelled(path, note, schema, control, check) {
  const name = path[path.length - 1];
  control.id = `field-${++fieldCount}`;
  const caption = schema.title ? `${schema.title} (${name})` : name;
  const label = element("label", {htmlFor: control.id}, caption, element("small", {}, note));
  const node = element("div", {className: "field"}, label, paragraph(schema.description, "dim"), control);
  /** @type {Field["locate"]} */
  const locate = (inside, message) => ({control, message: inside.length ? `${inside.join(".")}: ${message}` : message});
  return {name, node, locate, problems: () => [check()].flatMap(message => message ? [locate([], message)] : [])};
}

/** Lets a control's text be stored for the tab, unless it may hold a secret. @param {string[]} path @param {Schema} schema */
const draftKey = (path, schema) =>
  partsOf(schema).some(part => part.format === "password" || part.writeOnly) ? {} : {"data-draft": JSON.stringify(path)};

/** @param {unknown} value */
function syntaxProblem(value) {
  try {
    if (value instanceof RawJson) parse(value.text);
    return undefined;
  } catch (error) {
    return `is not valid JSON (${/** @type {Error} */ (error).message})`;
  }
}

/** @param {Field[]} fields @returns {Record<string, unknown>} */
export const valuesOf = fields => Object.fromEntries(fields.map(field => [field.name, field.value()]));

/** @param {string[]} path @param {string} note @param {Schema} schema @returns {Field} */
function recordField(path, note, schema) {
  const name = path[path.length - 1];
  const inputs = fieldsOf(schema).filter(([, field]) => !field.readOnly);
  const fields = inputs.map(([key, field]) => valueField([...path, key], field, requires(schema, key)));
  const legend = element("legend", {}, schema.title ? `${schema.title} (${name})` : name, element("small", {}, note));
  const group = element("fieldset", {tabIndex: -1}, legend, fields.map(field => field.node));
  return {
    name,
    node: element("div", {className: "field"}, group),
    value: () => valuesOf(fields),
    problems: () => fields.flatMap(field => field.problems()),
    locate: (inside, message) => fields.find(field => field.name === inside[0])?.locate(inside.slice(1), message) ?? {control: group, message},
  };
}

/** @param {Schema} schema @param {boolean} isScalar @param {boolean} mayBeEmpty @param {string} sample @param {Record<string, unknown>} properties */
function controlFor(schema, isScalar, mayBeEmpty, sample, properties) {
  /** @type {unknown[] | undefined} */
  const options = schema.enum ?? (schema.type === "boolean" ? [true, false] : undefined);
  if (options) {
    const blank = mayBeEmpty && element("option", {value: ""}, "(none)");
    return element("select", properties, blank, options.map(option => element("option", {}, String(option))));
  }
  if (isScalar) return element("input", {type: schema.format === "password" ? "password" : "text", autocomplete: "off", ...properties});
  return element("textarea", {rows: Math.min(12, sample.split("\n").length), ...properties});
}

/**
 * What an empty control stands for. A field with a default is never left out, since the server would then use that
 * default though the user has just deleted it.
 * @param {Schema} schema @param {boolean} required @param {boolean} isNullable
 * @returns {{value?: unknown, hint?: string, problem?: string}}
 */
function meaningOfEmpty(schema, required, isNullable) {
  const hasDefault = (schema.default ?? null) !== null;
  if (!required && !hasDefault) return {hint: "left out"};
  if (isNullable || typeOf(schema) === "null") return {value: null, hint: "null"};
  if (typeOf(schema) === "string") return {value: ""};
  return {problem: hasDefault ? `needs a value; the default is ${JSON.stringify(schema.default)}` : "needs a value"};
}

/** @param {string[]} path @param {Schema} declared @param {boolean} required @returns {Field} */
export function valueField(path, declared, required) {
  const {schema, isNullable} = unwrap(declared);
  const note = summary(declared) + (required ? "" : ", optional");
  const isPlainRecord = schema.properties && !choices(schema) && !schema.additionalProperties;
  if (isPlainRecord && !isNullable && !("default" in schema) && path.length < 3) return recordField(path, note, schema);

  const type = typeOf(schema) ?? "";
  const isScalar = ["string", "integer", "number", "boolean"].includes(type);
  const fitting = example(schema);
  const sample = fitting === null ? "" : isScalar ? String(fitting) : JSON.stringify(fitting, null, 2);
  const empty = meaningOfEmpty(schema, required, isNullable);
  const placeholder = empty.hint && sample ? `${empty.hint}; for example ${sample}` : empty.hint ?? "";
  const properties = {name: path.at(-1), spellcheck: false, placeholder, ...draftKey(path, declared)};
  const control = controlFor(schema, isScalar, Boolean(empty.hint), sample, properties);
  setDefault(control, empty.hint === "left out" ? "" : sample);
  function value() {
    const text = control.value;
    if (text === "") return empty.value;
    if (!isScalar) return new RawJson(compact(text));
    // What is no number goes as a string, so that the server names this field.
    return type !== "string" && BARE.test(text.trim()) ? new RawJson(text.trim()) : text;
  }
  return {...labelled(path, note, schema, control, () => control.value === "" ? empty.problem : syntaxProblem(value())), value};
}

/** Sets what a control shows at first, and again after the form is reset. @param {import("../page.js").Control} control @param {string} text */
function setDefault(control, text) {
  if (!(control instanceof HTMLSelectElement)) control.defaultValue = text;
  else for (const option of control.options) option.defaultSelected = option.value === text;
}

/** @param {import("../client.js").Content} content @returns {Field} */
export function contentField({name, kind, required, schema}) {
  if (kind !== "items") {
    const chooser = element("input", {type: "file", name, required});
    const note = (kind === "file" ? "file" : "byte stream") + (required ? "" : ", optional");
    const value = () => chooser.files?.[0];
    return {...labelled([name], note, {}, chooser, () => required && !value() ? "needs a file" : undefined), value};
  }
  const control = element("textarea", {name, rows: 3, spellcheck: false, ...draftKey([name], schema)});
  setDefault(control, JSON.stringify(example(schema)));
  const value = () => control.value.split("\n").filter(line => line.trim()).map(line => new RawJson(line));
  const check = () => value().map(syntaxProblem).find(Boolean);
  return {...labelled([name], `stream of ${typeText(schema)}, one JSON value per line`, {}, control, check), value};
}
