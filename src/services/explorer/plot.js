// Draws the numeric fields of a running stream, each on a scale of its own.

import {element} from "./dom.js";

const KEPT_POINTS = 200;
const MOST_TRACES = 6;
const SVG = "http://www.w3.org/2000/svg";

/** The numbers in an item, by their paths. @param {unknown} value @returns {[string, number][]} */
function numbersIn(value, path = "", depth = 0) {
  if (typeof value === "number") return [[path || "value", value]];
  if (typeof value !== "object" || value === null || depth > 2) return [];
  const members = Object.entries(value).slice(0, 32);
  return members.flatMap(([key, member]) => numbersIn(member, path ? `${path}.${key}` : key, depth + 1));
}

class Trace {
  /** @param {string} name */
  constructor(name) {
    /** @type {number[]} NaN stands for an item without this field. */
    this.points = [];
    this.latest = element("b");
    this.range = element("span", {className: "dim"});
    this.line = document.createElementNS(SVG, "path");
    const picture = document.createElementNS(SVG, "svg");
    const attributes = {viewBox: "0 -8 100 116", preserveAspectRatio: "none", role: "img", "aria-label": name};
    Object.entries(attributes).forEach(([key, value]) => picture.setAttribute(key, value));
    picture.append(this.line);
    this.node = element("div", {className: "trace", "data-field": name}, element("span", {}, name, this.latest, this.range), picture);
  }

  draw() {
    const finite = this.points.filter(Number.isFinite);
    const low = Math.min(...finite);
    const high = Math.max(...finite);
    const steps = this.points.map((point, index) => {
      if (!Number.isFinite(point)) return "";
      const x = 100 * index / Math.max(1, this.points.length - 1);
      const y = high > low ? 100 * (high - point) / (high - low) : 50;
      return `${Number.isFinite(this.points[index - 1]) ? "L" : "M"}${x.toFixed(1)},${y.toFixed(1)}`;
    });
    this.line.setAttribute("d", steps.join(""));
    /** @param {number} number */
    const short = number => String(Number(number.toPrecision(6)));
    this.latest.textContent = short(this.points.at(-1) ?? NaN);
    this.range.textContent = finite.length ? `${short(low)} to ${short(high)}` : "";
  }
}

export class Plot {
  /** @param {HTMLElement} holder */
  constructor(holder) {
    this.holder = holder;
    /** @type {Map<string, Trace>} */
    this.traces = new Map();
    this.isDrawPending = false;
    holder.replaceChildren();
  }

  /** @param {unknown} item */
  add(item) {
    const numbers = new Map(numbersIn(item));
    for (const name of numbers.keys()) {
      if (this.traces.has(name) || this.traces.size === MOST_TRACES) continue;
      const trace = new Trace(name);
      this.traces.set(name, trace);
      this.holder.append(trace.node);
    }
    for (const [name, {points}] of this.traces) {
      if (points.push(numbers.get(name) ?? NaN) > KEPT_POINTS) points.shift();
    }
    if (this.isDrawPending) return;
    this.isDrawPending = true;
    requestAnimationFrame(() => {
      this.isDrawPending = false;
      this.traces.forEach(trace => trace.draw());
    });
  }
}
