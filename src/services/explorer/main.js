// Loads the description, lists the endpoints, and shows the one that the address names.

import {CallError, describe} from "../client.js";
import {byId, element, methodBadge, paragraph} from "./dom.js";
import {EndpointPage} from "./endpoint.js";
import {definitions} from "./schema.js";

/** The server's URL, once the description is loaded. */
let base = "";

/** @type {any} The OpenAPI document. */
let api;

/** @type {{operation: import("../client.js").Operation, link: HTMLAnchorElement}[]} */
let entries = [];

/** @type {EndpointPage | undefined} */
let page;

/** @returns {string} */
const token = () => byId("token").value;

/** @param {string} tag */
const entriesOf = tag => entries.filter(({operation}) => operation.openapi.tags[0] === tag);

function overview() {
  /** @type {{name: string, description?: string}[]} */
  const tags = api.tags;
  const sections = tags.map(({name, description}) => element("section", {},
    element("h3", {}, name),
    paragraph(description),
    paragraph(entriesOf(name).map(({operation}) => operation.openapi.summary).join(", "), "dim")));
  const hint = paragraph(`${entries.length} endpoints at ${base}. Pick one to read about it and to call it.`, "dim");
  return element("div", {}, element("h2", {}, api.info.title), hint, sections);
}

/** @param {string} hash */
function show(hash) {
  const chosen = entries.find(({link}) => link.hash === hash);
  if (chosen && chosen.operation === page?.operation) return;
  page?.stop();
  entries.forEach(({link}) => link.removeAttribute("aria-current"));
  chosen?.link.setAttribute("aria-current", "page");
  page = chosen && new EndpointPage(chosen.operation, token);
  byId("main").replaceChildren(page?.node ?? overview());
}

function filter() {
  /** @type {string[]} */
  const words = byId("search").value.toLowerCase().split(/\s+/);
  const groups = api.tags.flatMap((/** @type {{name: string}} */ {name}) => {
    const found = entriesOf(name).filter(({operation: {path, openapi}}) =>
      words.every(word => `${path} ${openapi.summary} ${openapi.description ?? ""}`.toLowerCase().includes(word)));
    return found.length ? [element("h2", {}, name), ...found.map(({link}) => link)] : [];
  });
  byId("list").replaceChildren(...groups.length ? groups : [paragraph("No endpoint matches.", "dim")]);
}

/** @param {unknown} error */
function showFailure(error) {
  const needsToken = error instanceof CallError && (error.status === 401 || error.status === 403);
  byId("main").replaceChildren(element("section", {},
    element("h3", {}, needsToken ? "This server needs a token" : "The description cannot be loaded"),
    needsToken && paragraph("Type it into the box at the top and press Enter."),
    paragraph(/** @type {Error} */ (error).message, "dim")));
  if (needsToken) byId("token").focus();
}

/** @param {import("../client.js").Operation} operation */
function linkTo({method, openapi}) {
  const link = element("a", {href: "#" + openapi.operationId}, methodBadge(method), element("span", {}, openapi.summary));
  // At once, since a key may be pressed before the address has changed.
  link.onclick = () => {
    show(link.hash);
    byId("main").focus();
  };
  return link;
}

async function load() {
  const loaded = await describe(undefined, {token: token()}).catch(showFailure);
  if (!loaded) return;
  api = loaded.document;
  base = loaded.base;
  Object.assign(definitions, api.components.schemas);
  Object.assign(byId("download"), {href: URL.createObjectURL(new Blob([loaded.text], {type: "application/json"})), download: "openapi.json"});
  entries = loaded.operations.map(operation => ({operation, link: linkTo(operation)}));
  document.title = byId("title").textContent = api.info.title;
  filter();
  show(location.hash);
}

/** @param {KeyboardEvent} event */
function moveInList(event) {
  const stops = [byId("search"), ...byId("list").querySelectorAll("a")];
  const step = {ArrowDown: 1, ArrowUp: -1}[event.key];
  if (step) {
    event.preventDefault();
    stops[stops.indexOf(event.target) + step]?.focus();
  }
  if (event.key === "Enter" && event.target === stops[0] && !event.ctrlKey && !event.metaKey) stops[1]?.click();
}

/** @param {KeyboardEvent} event */
function shortcut(event) {
  const isTyping = event.target instanceof Element && event.target.matches("input, textarea, select");
  if (event.key === "/" && !isTyping) {
    event.preventDefault();
    byId("search").select();
  }
  if (event.key === "Enter" && (event.ctrlKey || event.metaKey) && page) {
    event.preventDefault();
    page.form.requestSubmit();
  }
  if (event.key === "Escape") page?.stop();
}

byId("search").oninput = () => api && filter();
byId("token").oninput = () => page?.showCommand();
byId("token").onchange = () => api || load();
document.querySelector("nav")?.addEventListener("keydown", moveInList);
addEventListener("keydown", shortcut);
addEventListener("hashchange", () => api && show(location.hash));
load();
