// One endpoint's page: its form, its reply, its command line and its types.

import {CallError, exchange, plan} from "../client.js";
import {commandLine} from "./command.js";
import {element, methodBadge, paragraph} from "./dom.js";
import {contentField, valueField, valuesOf} from "./form.js";
import {ReplyView} from "./reply.js";
import {definitionText, fieldsOf, requires, typeText} from "./schema.js";

/** @typedef {import("../client.js").Operation} Operation */

/** @param {Operation} operation */
function typesText({openapi, result, body, parameters, contents}) {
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

export class EndpointPage {
  /** @param {Operation} operation @param {() => string} token */
  constructor(operation, token) {
    this.operation = operation;
    this.token = token;
    /** @type {AbortController | undefined} */
    this.running = undefined;
    this.fields = [
      ...operation.parameters.map(({name, schema, required}) => valueField(name, schema, Boolean(required))),
      ...fieldsOf(operation.body).map(([name, schema]) => valueField(name, schema, requires(operation.body, name))),
      ...operation.contents.map(contentField),
    ];
    this.runButton = element("button", {type: "submit", id: "run", title: "Ctrl+Enter"}, "Run");
    this.stopButton = element("button", {type: "button", id: "stop", disabled: true, onclick: () => this.stop()}, "Stop");
    const controls = this.fields.length ? this.fields.map(({node}) => node) : paragraph("This endpoint takes no arguments.", "dim field");
    this.form = element("form", {}, controls, element("div", {className: "row"}, this.runButton, this.stopButton));
    this.form.oninput = () => this.showCommand();
    this.form.onsubmit = event => {
      event.preventDefault();
      this.run();
    };
    this.reply = element("section", {id: "reply", hidden: true});
    this.command = element("pre", {id: "command", tabIndex: 0});
    this.showCommand();
    const commandTitle = element("h3", {}, operation.method === "WS" ? "URL and messages" : "Command line");
    this.node = element("div", {},
      element("h2", {}, methodBadge(operation.method), element("span", {}, operation.path)),
      paragraph(operation.openapi.description),
      element("section", {}, element("h3", {}, "Arguments"), this.form),
      this.reply,
      element("section", {}, element("div", {className: "row"}, commandTitle, element("button", {onclick: () => this.copy()}, "Copy")), this.command),
      element("section", {className: "types"}, element("h3", {}, "Types"), element("pre", {id: "types"}, typesText(operation))));
  }

  showCommand() {
    try {
      this.command.textContent = commandLine(this.operation, plan(this.operation, valuesOf(this.fields)), Boolean(this.token()));
    } catch (error) {
      this.command.textContent = "# " + /** @type {Error} */ (error).message;
    }
  }

  /** The clipboard needs a secure origin, which a device on the local network may not be. */
  copy() {
    getSelection()?.selectAllChildren(this.command);
    if (navigator.clipboard) navigator.clipboard.writeText(this.command.textContent ?? "");
    else document.execCommand("copy");
  }

  stop() {
    this.running?.abort();
  }

  /** Returns whether there is one. */
  focusFirstProblem() {
    const control = /** @type {HTMLElement | null} */ (this.form.querySelector("[aria-invalid]"));
    control?.focus();
    return Boolean(control);
  }

  async run() {
    this.stop();
    this.form.querySelectorAll(".problem").forEach(problem => problem.replaceChildren());
    this.form.querySelectorAll("[aria-invalid]").forEach(control => control.removeAttribute("aria-invalid"));
    this.fields.forEach(field => field.check());
    if (this.focusFirstProblem()) return;
    const call = this.running = new AbortController();
    const view = new ReplyView(this.reply);
    const start = performance.now();
    this.stopButton.disabled = false;
    view.say("Waiting");
    try {
      for await (const part of exchange(this.operation, valuesOf(this.fields), {token: this.token(), signal: call.signal})) view.add(part);
      if (["file", "bytes"].includes(this.operation.result)) await view.showFile();
      view.say(`Done in ${Math.round(performance.now() - start)} ms`, "good");
    } catch (error) {
      if (call.signal.aborted) view.say("Stopped");
      else this.showFailure(view, error instanceof CallError ? error : new CallError({detail: String(error)}));
    }
    if (this.running !== call) return;
    if (document.activeElement === this.stopButton) this.runButton.focus();
    this.stopButton.disabled = true;
  }

  /** @param {ReplyView} view @param {CallError} error */
  showFailure(view, error) {
    view.say(`Failed${error.status ? " with " + error.status : ""}: ${error.message}`, "bad");
    if (error.json && !view.items) view.showValue(error.json);
    for (const {loc, msg} of error.errors) this.fields.find(({name}) => name === loc[0])?.mark(loc.slice(1), msg);
    this.focusFirstProblem();
  }
}
