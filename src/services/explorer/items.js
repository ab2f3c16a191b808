// Keeps the latest items of a stream, and draws them when it is asked to. Taking an item costs no layout.

import {parse} from "../client.js";
import {KEPT_POINTS, Plot} from "./plot.js";
import {SHOWN_TEXT, grouped, shortened} from "./text.js";

const KEPT_ITEMS = 1000;

/** @param {string} json */
const lineOf = json => shortened(json.startsWith('"') ? parse(json) : json) + "\n";

export class ItemList {
  /** @param {HTMLElement} output @param {HTMLElement} plotHolder */
  constructor(output, plotHolder) {
    this.output = output;
    this.plot = new Plot(plotHolder);
    /** @type {string[]} The JSON of the latest items. */
    this.kept = [];
    this.keptLength = 0;
    this.count = 0;
    this.drawnCount = 0;
  }

  /** @param {string} json */
  add(json) {
    const {kept} = this;
    this.count++;
    this.keptLength += json.length;
    kept.push(json);
    while (kept.length > KEPT_ITEMS || (this.keptLength > SHOWN_TEXT && kept.length > 1)) this.keptLength -= kept.shift()?.length ?? 0;
  }

  summary() {
    const shown = this.count > this.kept.length ? `, the last ${grouped(this.kept.length)} shown` : "";
    return `${grouped(this.count)} item${this.count === 1 ? "" : "s"}${shown}`;
  }

  draw() {
    const {output, plot, kept} = this;
    const arrived = this.count - this.drawnCount;
    if (!arrived) return;
    this.drawnCount = this.count;
    const fresh = kept.slice(-arrived);
    const isAtEnd = output.scrollTop + output.clientHeight >= output.scrollHeight - 8;
    // Each item is a text node, so that a selection in the older ones survives.
    output.append(...fresh.map(lineOf));
    for (let extra = output.childNodes.length - kept.length; extra > 0; extra--) output.firstChild?.remove();
    if (isAtEnd) output.scrollTop = output.scrollHeight;
    if (fresh.length < arrived) plot.restart();
    fresh.slice(-KEPT_POINTS).forEach(json => plot.add(parse(json)));
    plot.draw();
  }
}
