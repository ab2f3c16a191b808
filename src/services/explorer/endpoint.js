// One endpoint's page: its form, its reply, its command line and its types. It lives on while another is open.

import {CallError, exchange, plan} from "../client.js";
import {clearRemark, confirmLeaving, onSubmitOnce, problemSummary, showProblems, tabToken} from "../page.js";
import {commandLine} from "./command.js";
import {element, methodBadge, paragraph} from "./dom.js";
import {fallbackName} from "./download.js";
import {Draft} from "./drafts.js";
import {contentField, valueField, valuesOf} from "./form.js";
import {ReplyView} from "./reply.js";
import {fieldsOf, requires, typesText} from "./schema.js";

/** @typedef {import("../client.js").Operation} Operation */

export class EndpointPage {
  /** @param {Operation} operation @param {HTMLElement} badge Tells of its call while another endpoint is open. */
  constructor(operation, badge) {
    this.operation = operation;
    this.badge = badge;
    /** @type {{controller: AbortController, hasUpload: boolean, isOutdated: boolean} | undefined} */
    this.running = undefined;
    /** @type {ReplyView | undefined} */
    this.view = undefined;
    this.fields = [
      ...operation.parameters.map(({name, schema, required}) => valueField([name], schema, Boolean(required))),
      ...fieldsOf(operation.body).map(([name, schema]) => valueField([name], schema, requires(operation.body, name))),
      ...operation.contents.map(contentField),
    ];
    const hasFields = this.fields.length > 0;
    this.runButton = element("button", {type: "submit", id: "run", title: "Ctrl+Enter"}, "Run");
    const resetButton = hasFields && element("button", {type: "button", id: "reset-form", onclick: () => this.reset()}, "Reset");
    const controls = hasFields ? this.fields.map(({node}) => node) : paragraph("This endpoint takes no arguments.", "dim field");
    this.form = element("form", {noValidate: true}, controls, element("div", {className: "row"}, this.runButton, resetButton));
    this.draft = new Draft(operation.openapi.operationId, this.form);
    this.form.addEventListener("input", ({target}) => this.noteInput(/** @type {import("../page.js").Control} */ (target)));
    onSubmitOnce(this.form, () => this.run());
    this.reply = element("section", {id: "reply", hidden: true});
    this.command = element("pre", {id: "command", tabIndex: 0});
    const commandTitle = element("h3", {}, operation.method === "WS" ? "URL and messages" : "Command line");
    this.node = element("div", {},
      element("h2", {}, methodBadge(operation.method), element("span", {}, operation.path)),
      paragraph(operation.openapi.description),
      element("section", {}, element("h3", {}, "Arguments"), this.form),
      this.reply,
      element("section", {}, element("div", {className: "row"}, commandTitle, element("button", {onclick: () => this.copy()}, "Copy")), this.command),
      element("section", {className: "types"}, element("h3", {}, "Types"), element("pre", {id: "types"}, typesText(operation))));
  }

  enter() {
    this.badge.textContent = "";
    this.showCommand();
  }

  /** A call goes on unless it only reads a stream, which may never end and would hold one of the browser's few connections. */
  leave() {
    if (!this.running) return this.view?.releaseIfLarge();
    this.showBadge("running", "dim");
    const isStream = ["items", "bytes"].includes(this.operation.result);
    if (isStream && !this.running.hasUpload) this.running.controller.abort("Stopped when you left this endpoint");
  }

  /** @param {string} text @param {string} kind */
  showBadge(text, kind) {
    Object.assign(this.badge, {textContent: text, className: kind});
  }

  /** @param {import("../page.js").Control} control */
  noteInput(control) {
    this.draft.note(control);
    for (const marked of this.form.querySelectorAll("[aria-invalid]")) {
      if (marked.contains(control)) clearRemark(marked);
    }
    this.outdate();
  }

  reset() {
    // An argument named "reset" would hide the form's own method.
    HTMLFormElement.prototype.reset.call(this.form);
    this.draft.clear();
    this.clearProblems();
    this.outdate();
  }

  noteNewToken() {
    if (this.view?.outcome === "bad") this.view.outdate();
    this.showCommand();
  }

  outdate() {
    if (this.running) this.running.isOutdated = true;
    else this.view?.outdate();
    this.showCommand();
  }

  clearProblems() {
    this.form.querySelectorAll("[aria-invalid]").forEach(clearRemark);
  }

  showCommand() {
    // A command can name a file that has not been chosen here.
    const problems = this.fields.flatMap(field => field.problems()).filter(({control}) => !control.matches("[type=file]"));
    try {
      this.command.textContent = problems.length
        ? "# First " + problemSummary(problems).replaceAll("\n", " ")
        : commandLine(this.operation, plan(this.operation, valuesOf(this.fields)), Boolean(tabToken.get()));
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

  submit() {
    HTMLFormElement.prototype.requestSubmit.call(this.form);
  }

  stop() {
    this.running?.controller.abort("Stopped");
  }

  async run() {
    this.clearProblems();
    this.view?.release();
    const view = this.view = new ReplyView(this.reply, () => this.stop());
    const problems = this.fields.flatMap(field => field.problems());
    if (problems.length) {
      await view.finish("Not sent: " + problemSummary(problems), "bad");
      return showProblems(problems);
    }
    view.reveal();
    const values = valuesOf(this.fields);
    const files = Object.values(values).filter(value => value instanceof File);
    const call = this.running = {controller: new AbortController(), hasUpload: files.length > 0, isOutdated: false};
    const start = performance.now();
    const transfer = this.transfer(view, values, files, call.controller.signal);
    const {text, outcome, error} = await (call.hasUpload ? confirmLeaving(transfer) : transfer).then(
      () => ({text: `Done in ${Math.round(performance.now() - start)} ms`, outcome: /** @type {const} */ ("good"), error: undefined}),
      error => this.endingOf(error, call.controller.signal, view));
    if (error?.json && !view.hasParts) view.showValue(error.json);
    if (document.activeElement === view.stopButton) this.runButton.focus({preventScroll: true});
    try {
      await view.finish(call.isOutdated ? text + " · for earlier arguments" : text, outcome);
    } finally {
      this.running = undefined;
    }
    if (!this.node.isConnected) this.showBadge({good: "done", bad: "failed", dim: "stopped"}[outcome], outcome);
    if (error && !call.isOutdated) {
      showProblems(error.errors.flatMap(({loc, msg}) => this.fields.find(({name}) => name === loc[0])?.locate(loc.slice(1), msg) ?? []));
    }
  }

  /** @param {ReplyView} view @param {Record<string, unknown>} values @param {File[]} files @param {AbortSignal} signal */
  async transfer(view, values, files, signal) {
    const total = files.reduce((sum, file) => sum + file.size, 0);
    const onProgress = total ? (/** @type {number} */ sent) => view.showProgress(sent, total) : undefined;
    onProgress?.(0);
    view.fallbackName = fallbackName(this.operation, values);
    for await (const part of exchange(this.operation, values, {token: tabToken.get(), signal, onProgress})) view.add(part);
  }

  /**
   * @param {any} thrown @param {AbortSignal} signal @param {ReplyView} view
   * @returns {{text: string, outcome: "bad" | "dim", error?: CallError}}
   */
  endingOf(thrown, signal, view) {
    const doubt = this.operation.method === "GET" || view.hasParts ? "" : " · the call may have run";
    if (signal.aborted) return {text: signal.reason + doubt, outcome: "dim"};
    const error = thrown instanceof CallError ? thrown : new CallError({detail: thrown.message});
    const isInDoubt = error.code === "disconnected" && error.mayHaveRun;
    return {text: `Failed${error.status ? " with " + error.status : ""}: ${error.message}${isInDoubt ? doubt : ""}`, outcome: "bad", error};
  }
}
