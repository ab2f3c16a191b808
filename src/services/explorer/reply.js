// Shows one call: its upload, its reply as it arrives, and its outcome.

import {element} from "./dom.js";
import {Download} from "./download.js";
import {ItemList} from "./items.js";
import {grouped, indented} from "./text.js";

/** The pause between two drawings, in milliseconds. It grows if drawing is slow, so that input gets its turn. */
const SHORTEST_PAUSE = 100;

/** A reply that is larger than this is not kept while another endpoint is open. */
const KEPT_WHILE_AWAY = 16 * 2 ** 20;

export class ReplyView {
  /** @param {HTMLElement} holder @param {() => void} stop */
  constructor(holder, stop) {
    this.holder = holder;
    // The page scrolls when a call begins, so the second half of a double click on Run could land here.
    const onclick = (/** @type {MouseEvent} */ event) => event.detail < 2 && stop();
    this.stopButton = element("button", {id: "stop", title: "Escape", onclick}, "Stop");
    this.status = element("div", {id: "status", role: "status"});
    this.progress = element("progress", {hidden: true, "aria-label": "Upload"});
    this.output = element("pre", {id: "output", tabIndex: 0});
    this.media = element("div", {id: "media"});
    const plot = element("div", {id: "plot"});
    this.body = element("div", {}, plot, this.output, this.media);
    holder.replaceChildren(element("div", {className: "row"}, element("h3", {}, "Reply"), this.stopButton), this.status, this.progress, this.body);
    holder.hidden = false;
    this.items = new ItemList(this.output, plot);
    /** @type {Download | undefined} */
    this.download = undefined;
    /** @type {(type: string) => string} */
    this.fallbackName = () => "";
    this.activity = "Waiting";
    /** @type {"good" | "bad" | "dim" | undefined} How the call has ended. */
    this.outcome = undefined;
    this.hasParts = false;
    /** @type {number | undefined} */
    this.timer = undefined;
    this.pause = 0;
    this.say(this.activity);
  }

  /** @param {string} text */
  say(text, kind = "dim") {
    const counts = [this.items.count && this.items.summary(), this.download?.size && `${grouped(this.download.size)} bytes`];
    this.status.textContent = [text, ...counts].filter(Boolean).join(" · ");
    this.status.className = kind;
  }

  reveal() {
    this.holder.scrollIntoView({block: "nearest"});
  }

  drawSoon() {
    this.timer ??= setTimeout(() => {
      const start = performance.now();
      const isFirst = this.items.count > 0 && !this.items.drawnCount;
      this.items.draw();
      this.say(this.activity);
      if (isFirst) this.reveal();
      this.pause = Math.max(SHORTEST_PAUSE, 4 * (performance.now() - start));
      this.timer = undefined;
    }, this.pause);
  }

  /** @param {number} sent It may include a form's own bytes. @param {number} total */
  showProgress(sent, total) {
    if (this.outcome) return;
    Object.assign(this.progress, {hidden: sent >= total, max: total}, sent ? {value: sent} : {});
    if (!this.hasParts) this.activity = sent >= total ? "Waiting" : `Sending · ${sent ? grouped(sent) + " of " : ""}${grouped(total)} bytes`;
    this.drawSoon();
  }

  /** @param {import("../client.js").Part} part */
  add(part) {
    if (part.kind === "value") this.showValue(part.json);
    if (part.kind === "item") this.items.add(part.json);
    if (part.kind === "opening") this.download = new Download(part, this.fallbackName);
    if (part.kind === "bytes") this.download?.add(part.bytes);
    this.hasParts = true;
    this.activity = "Receiving";
    this.drawSoon();
  }

  /** @param {string} json */
  showValue(json) {
    this.output.textContent = indented(json);
  }

  /** @param {string} text @param {"good" | "bad" | "dim"} outcome */
  async finish(text, outcome) {
    clearTimeout(this.timer);
    const {top, bottom} = this.holder.getBoundingClientRect();
    this.outcome = outcome;
    this.items.draw();
    await this.download?.show(outcome === "good", this.output, this.media);
    this.stopButton.disabled = this.progress.hidden = true;
    this.say(text, outcome);
    // A user who has scrolled elsewhere during a long call is left there.
    if (bottom > 0 && top < innerHeight) this.reveal();
  }

  /** Takes the outcome away, since the input that it was about has changed. */
  outdate() {
    if (!this.hasParts) this.output.replaceChildren();
    const reply = this.outcome === "good" ? "reply" : "incomplete reply";
    this.say(this.hasParts ? `This ${reply} is for earlier arguments` : "Not run with these arguments yet");
    this.body.className = "outdated";
  }

  release() {
    this.download?.release();
  }

  releaseIfLarge() {
    if ((this.download?.size ?? 0) <= KEPT_WHILE_AWAY) return;
    this.release();
    this.output.replaceChildren();
    this.media.replaceChildren(element("p", {className: "dim"}, "This reply was too large to keep while another endpoint was open."));
  }
}
