// Everything from the server or the user reaches the page as a text node, never as markup.

/** @typedef {Node | string | false | null | undefined} Child */

/** @param {string} id @returns {any} */
export const byId = id => document.getElementById(id);

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag @param {Record<string, unknown>} [properties] @param {...(Child | Child[])} children
 */
export function element(tag, properties = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(properties)) {
    if (name.includes("-") || name === "role") node.setAttribute(name, String(value));
    else Object.assign(node, {[name]: value});
  }
  for (const child of children.flat()) {
    if (child) node.append(child);
  }
  return node;
}

/** A paragraph in which backticks mark code. @param {string | undefined} text */
export function paragraph(text, kind = "") {
  const pieces = text?.split(/`([^`\n]+)`/).map((piece, index) => index % 2 ? element("code", {}, piece) : piece);
  return text ? element("p", {className: "doc " + kind}, pieces) : null;
}

/** @param {string} method */
export const methodBadge = method => element("span", {className: "method " + method}, method);
