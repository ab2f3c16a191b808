// Loads the description, lists the endpoints, and shows the one that the address names.

import {CallError, describe} from "../client.js";
import {tabToken} from "../page.js";
import {byId, element, methodBadge, paragraph} from "./dom.js";
import {EndpointPage} from "./endpoint.js";
import {definitions} from "./schema.js";
import {relevance, searchTexts} from "./search.js";

/**
 * @typedef {object} Entry
 * @property {import("../client.js").Operation} operation
 * @property {HTMLAnchorElement} link
 * @property {HTMLElement} badge
 * @property {import("./search.js").SearchTexts} texts
 * @property {EndpointPage} [page] It is made when the endpoint is first opened.
 */

/** The server's URL, once the description is loaded. */
let base = "";

/** @type {any} The OpenAPI document. */
let api;

/** @type {{name: string, description?: string}[]} */
let services = [];

/** @type {Entry[]} */
let entries = [];

/** @type {EndpointPage | undefined} */
let page;

/** @type {AbortController | undefined} The latest try to load the description. */
let loading;

/** @param {Entry} entry @returns {string} */
const serviceOf = entry => entry.operation.openapi.tags[0];

/** @param {string} hash */
function readable(hash) {
  try {
    return decodeURIComponent(hash.slice(1));
  } catch {
    return hash.slice(1);
  }
}

/** @param {string} unknown The name in the address, if it has one. */
function overview(unknown) {
  const sections = services.map(({name, description}) => element("section", {},
    element("h3", {}, name),
    paragraph(description),
    paragraph(entries.filter(entry => serviceOf(entry) === name).map(({operation}) => operation.openapi.summary).join(", "), "dim")));
  const warning = unknown && element("p", {className: "doc bad", role: "alert"}, `This server has no endpoint named ${unknown}.`);
  const hint = paragraph(`${entries.length} endpoints at ${base}. Pick one to read about it and to call it.`, "dim");
  return element("div", {}, element("h2", {}, api.info.title), warning, hint, sections);
}

/** @param {string} hash */
function show(hash) {
  const chosen = entries.find(({link}) => link.hash === hash);
  const main = byId("main");
  if (!chosen || !page || chosen.page !== page) {
    page?.leave();
    entries.forEach(({link}) => link.removeAttribute("aria-current"));
    chosen?.link.setAttribute("aria-current", "page");
    page = chosen && (chosen.page ??= new EndpointPage(chosen.operation, chosen.badge));
    main.replaceChildren(page?.node ?? overview(readable(hash)));
    page?.enter();
  }
  document.title = chosen ? `${chosen.operation.method} ${chosen.operation.path} · ${api.info.title}` : api.info.title;
  chosen?.link.scrollIntoView({block: "nearest"});
  // On a wide screen `main` scrolls by itself, and on a narrow one it lies below the list.
  main.scrollTop = 0;
  if (!hash) return;
  main.scrollIntoView({block: "start"});
  main.focus({preventScroll: true});
}

function filter() {
  /** @type {string[]} */
  const words = byId("search").value.toLowerCase().split(/\s+/).filter(Boolean);
  const scored = entries.map(entry => ({entry, score: relevance(entry.texts, words)}));
  const found = scored.filter(({score}) => score).sort((a, b) => b.score - a.score).map(({entry}) => entry);
  const groups = [...new Set(found.map(serviceOf))].flatMap(name =>
    [element("h2", {}, name), ...found.filter(entry => serviceOf(entry) === name).map(({link}) => link)]);
  byId("list").replaceChildren(...groups.length ? groups : [paragraph("No endpoint matches.", "dim")]);
}

/** @param {unknown} error */
function showFailure(error) {
  const {status, scheme} = error instanceof CallError ? error : {};
  const needsPassword = scheme === "basic";
  const needsToken = status === 401 && !needsPassword;
  byId("token").hidden = needsPassword;
  const heading = needsPassword ? "This server needs a user and a password" : needsToken ? "This server needs a token" : "The description cannot be loaded";
  byId("main").replaceChildren(element("section", {},
    element("h3", {}, heading),
    needsPassword && paragraph("The browser asks for them when you try again."),
    needsToken && paragraph("Type it into the box at the top and press Enter."),
    status === 403 && paragraph("If the server takes a token, type it into the box at the top and press Enter."),
    paragraph(/** @type {Error} */ (error).message, "dim field"),
    element("button", {onclick: load}, "Try again")));
  if (needsToken) byId("token").select();
}

/** @param {import("../client.js").Operation} operation @returns {Entry} */
function entryFor(operation) {
  const {method, openapi} = operation;
  const badge = element("small");
  const link = element("a", {href: "#" + openapi.operationId}, methodBadge(method), element("span", {className: "name"}, openapi.summary), badge);
  // At once, since a key may be pressed before the address has changed. With a modifier, the link opens elsewhere.
  link.onclick = event => {
    if (!event.ctrlKey && !event.metaKey && !event.shiftKey) show(link.hash);
  };
  const description = services.find(({name}) => name === openapi.tags[0])?.description ?? "";
  return {operation, link, badge, texts: searchTexts(operation, description)};
}

/** @param {Awaited<ReturnType<typeof describe>>} loaded */
function showDescription(loaded) {
  api = loaded.document;
  base = loaded.base;
  services = api.tags;
  Object.assign(definitions, api.components.schemas);
  Object.assign(byId("download"), {href: URL.createObjectURL(new Blob([loaded.text], {type: "application/json"})), download: "openapi.json"});
  entries = services.flatMap(({name}) => loaded.operations.filter(({openapi}) => openapi.tags[0] === name)).map(entryFor);
  const schemes = loaded.operations.flatMap(({openapi}) => Object.keys(openapi.security?.[0] ?? {}));
  byId("token").hidden = schemes.includes("basic") && !schemes.includes("bearer") && !tabToken.get();
  byId("title").textContent = api.info.title;
  filter();
  show(location.hash);
}

async function load() {
  loading?.abort();
  const {signal} = loading = new AbortController();
  try {
    showDescription(await describe(undefined, {token: tabToken.get(), signal, deadline: 60000}));
  } catch (error) {
    if (signal.aborted) return;
    // A token would take the place of the password that the browser sends.
    if (error instanceof CallError && error.scheme === "basic") tabToken.set(byId("token").value = "");
    showFailure(error);
  }
}

/** @param {KeyboardEvent} event */
function moveInList(event) {
  const stops = [byId("search"), ...byId("list").querySelectorAll("a")];
  const step = {ArrowDown: 1, ArrowUp: -1}[event.key];
  if (step) {
    event.preventDefault();
    stops[stops.indexOf(event.target) + step]?.focus();
  }
  if (event.key === "Enter" && event.target === stops[0]) stops[1]?.click();
}

/** @param {KeyboardEvent} event */
function shortcut(event) {
  const target = /** @type {Element} */ (event.target);
  if (event.key === "/" && !target.matches("input, textarea, select")) {
    event.preventDefault();
    byId("search").select();
  }
  // A user who types in the search or the token is not looking at the open endpoint.
  if (!page || event.composedPath().some(node => node instanceof Element && node.matches("nav, header"))) return;
  if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) {
    event.preventDefault();
    if (!event.repeat) page.submit();
  }
  if (event.key === "Escape") page.stop();
}

byId("search").oninput = () => api && filter();
byId("token").value = tabToken.get();
byId("token").oninput = () => {
  tabToken.set(byId("token").value);
  entries.forEach(entry => entry.page?.noteNewToken());
};
byId("token").onchange = () => api || load();
document.querySelector("nav")?.addEventListener("keydown", moveInList);
addEventListener("keydown", shortcut);
addEventListener("hashchange", () => {
  // A click on a link has shown its endpoint already, and the focus may have moved on since.
  const isShown = page && entries.some(entry => entry.page === page && entry.link.hash === location.hash);
  if (api && !isShown) show(location.hash);
});
load();
