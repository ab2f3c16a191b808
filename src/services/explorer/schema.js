// JSON Schemas: following their references, and saying them in words.

/** @typedef {Record<string, any>} Schema */

/** @type {Record<string, Schema>} The named types of the server, once its description is loaded. */
export const definitions = {};

const RULES = {
  minimum: "≥", exclusiveMinimum: ">", maximum: "≤", exclusiveMaximum: "<", multipleOf: "multiple of",
  formatMinimum: "≥", formatExclusiveMinimum: ">", formatMaximum: "≤", formatExclusiveMaximum: "<",
  minLength: "length ≥", maxLength: "length ≤", minItems: "items ≥", maxItems: "items ≤", pattern: "matches",
};

/** @param {Schema} schema @returns {string} */
const referredName = schema => schema.$ref.split("/").pop();

/** @param {Schema} schema */
export function resolve(schema) {
  for (let hops = 0; schema.$ref && hops < 20; hops++) {
    const {$ref, ...own} = schema;
    schema = {...definitions[referredName(schema)], ...own};
  }
  return schema;
}

/** @param {Schema} schema @returns {Schema[] | undefined} */
export const choices = schema => schema.anyOf ?? schema.oneOf;

/** @param {Schema} schema @returns {[string, Schema][]} */
export const fieldsOf = schema => Object.entries(schema.properties ?? {}).filter(([, field]) => !field["x-alias-of"]);

/** A schema and all that it is made of, with each named type once. @param {Schema} schema @returns {Schema[]} */
export function partsOf(schema) {
  // The set grows while it is walked.
  const parts = new Set([schema]);
  for (const part of parts) {
    const lists = [Object.values(part.properties ?? {}), part.prefixItems, part.anyOf, part.oneOf, part.allOf];
    const inner = [part.$ref && definitions[referredName(part)], part.items, part.additionalProperties, part.contentSchema, ...lists.flat()];
    inner.filter(one => one instanceof Object).forEach(one => parts.add(one));
  }
  return [...parts];
}

/** Of several JSON types, the first is the usual one. @param {Schema} schema @returns {string | undefined} */
export const typeOf = schema => [schema.type].flat()[0];

/** Whether the field is required, under its name or an alias. @param {Schema} record @param {string} name */
export function requires(record, name) {
  /** @type {Schema[]} */
  const conditions = record.allOf ?? [];
  return [record, record["x-rules"]].some(holder => holder?.required?.includes(name)) || conditions.some(({anyOf = []}) =>
    anyOf.some((/** @type {Schema} */ choice) => choice.required?.[0] === name));
}

/** Takes the null out of an optional value's schema. @param {Schema} declared */
export function unwrap(declared) {
  const schema = resolve(declared);
  const {anyOf, ...own} = schema;
  const isNullable = anyOf?.length === 2 && anyOf[1].type === "null";
  return {schema: isNullable ? resolve({...anyOf[0], ...own}) : schema, isNullable};
}

/** @param {Schema} schema @param {Set<string>} [found] Gets the named types that are met. @returns {string} */
export function typeText(schema, found = new Set()) {
  /** @param {Schema} inner */
  const of = inner => typeText(inner, found);
  if (schema.$ref) {
    found.add(referredName(schema));
    return referredName(schema);
  }
  /** @type {unknown[] | undefined} */
  const values = "const" in schema ? [schema.const] : schema.enum;
  if (values) return values.map(value => JSON.stringify(value)).join(" | ");
  const alternatives = choices(schema);
  if (alternatives) return alternatives.map(of).join(" | ");
  if (schema.prefixItems) return `[${schema.prefixItems.map(of).join(", ")}]`;
  if (schema.type === "array") return `list<${of(schema.items ?? {})}>`;
  if (schema.properties) return `{${fieldsOf(schema).map(([name, field]) => `${name}: ${of(field)}`).join(", ")}}`;
  if (schema.additionalProperties) return `map<${of(schema.additionalProperties)}>`;
  return (typeOf(schema) === "string" && schema.format) || typeOf(schema) || "any";
}

/** The type with its rules. @param {Schema} schema @param {Set<string>} [found] */
export function summary(schema, found) {
  const own = schema.$ref ? schema : unwrap(schema).schema;
  /** @type {Schema} */
  const inner = {...own, ...own["x-rules"], pattern: own["x-pattern"] ?? (own.format === "iso-duration" ? undefined : own.pattern)};
  // The limits of a wide integer type say nothing.
  const rules = Object.entries(RULES).filter(([key]) => inner[key] !== undefined && !(Math.abs(inner[key]) >= 2 ** 31 - 1));
  const notes = rules.map(([key, words]) => `${words} ${inner[key]}`);
  if (inner.uniqueItems) notes.push("unique");
  if ((schema.default ?? null) !== null) notes.push("default " + JSON.stringify(schema.default));
  return [typeText(schema, found), ...notes].join(", ");
}

/** @param {string | undefined} text @param {string} indent */
const comment = (text, indent) => text ? text.split("\n").map(line => `${indent}// ${line}\n`).join("") : "";

/** @param {string} name @param {Set<string>} found */
function definitionText(name, found) {
  const schema = definitions[name];
  const fields = fieldsOf(schema).map(([key, field]) => {
    const mark = field.readOnly || requires(schema, key) ? "" : "?";
    return `${comment(field.description, "  ")}  ${key}${mark}: ${summary(field, found)}${field.readOnly ? ", read-only" : ""}\n`;
  });
  const alternatives = choices(schema)?.map(choice => "\n  | " + summary(choice, found)).join("");
  const body = schema.properties ? `{\n${fields.join("")}}${alternatives ?? ""}` : "=" + (alternatives ?? " " + summary(schema, found));
  return `${comment(schema.description, "")}${name} ${body}`;
}

/** What an endpoint returns, and every named type that it uses. @param {import("../client.js").Operation} operation */
export function typesText({openapi, result, body, parameters, contents}) {
  /** @type {Set<string>} */
  const found = new Set();
  const [[mediaType, success]] = Object.entries(openapi.responses[200].content);
  const returned = () => (result === "items" ? "a stream of " : "") + typeText(success["x-item-schema"] ?? success.schema, found);
  const lines = [`Returns ${result === "file" || result === "bytes" ? `bytes (${mediaType})` : returned()}`];
  for (const schema of [body, ...[...parameters, ...contents].map(({schema}) => schema)]) typeText(schema, found);
  for (const [status, response] of Object.entries(openapi.responses)) {
    const problem = response.content?.["application/problem+json"]?.schema;
    if (!problem?.if) continue;
    lines.push(`Fails with ${status}, ${problem.if.properties.code.enum.join(" or ")}: ${typeText(problem.then.properties.data, found)}`);
  }
  const paragraphs = [lines.join("\n")];
  // The set grows while it is walked, and holds each name once, so a recursive type ends.
  for (const name of found) paragraphs.push(definitionText(name, found));
  return paragraphs.join("\n\n");
}
