// Draws the numeric fields of a running stream, each on a scale of its own.

import {element} from "./dom.js";

export const KEPT_POINTS = 200;
const MOST_TRACES = 6;
const SVG = "http://www.w3.org/2000/svg";

/** The numbers in an item, by their paths. @param {unknown} value @returns {[string, number | bigint][]} */
function numbersIn(value, path = "", depth = 0) {
  if (typeof value === "number" || typeof value === "bigint") return [[path || "value", value]];
  if (typeof value !== "object" || value === null || depth > 2) return [];
  const members = Object.entries(value).slice(0, 32);
  return members.flatMap(([key, member]) => numbersIn(member, path ? `${path}.${key}` : key, depth + 1));
}

/** @param {number | bigint | undefined} point @returns {point is number | bigint} */
const isFinitePoint = point => Number.isFinite(Number(point));

/** Large integers are subtracted before they are rounded. @param {number | bigint} a @param {number | bigint} b */
const difference = (a, b) => typeof a === "bigint" && typeof b === "bigint" ? Number(a - b) : Number(a) - Number(b);

class Trace {
  /** @param {string} name */
  constructor(name) {
    /** @type {(number | bigint | undefined)[]} Undefined stands for an item without this field. */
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
    const finite = this.points.filter(isFinitePoint);
    const low = finite.reduce((least, point) => point < least ? point : least, finite[0]);
    const high = finite.reduce((most, point) => point > most ? point : most, finite[0]);
    const steps = this.points.map((point, index) => {
      if (!isFinitePoint(point)) return "";
      const x = 100 * index / Math.max(1, this.points.length - 1);
      const y = high > low ? 100 * (difference(high, point) / difference(high, low)) : 50;
      return `${isFinitePoint(this.points[index - 1]) ? "L" : "M"}${x.toFixed(1)},${y.toFixed(1)}`;
    });
    this.line.setAttribute("d", steps.join(""));
    this.latest.textContent = String(this.points.at(-1) ?? "–");
    this.range.textContent = finite.length ? `${low} to ${high}` : "";
  }
}

export class Plot {
  /** @param {HTMLElement} holder */
  constructor(holder) {
    this.holder = holder;
    /** @type {Map<string, Trace>} */
    this.traces = new Map();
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
      if (points.push(numbers.get(name)) > KEPT_POINTS) points.shift();
    }
  }

  /** Forgets the points, for when the next item does not follow the last one. */
  restart() {
    this.traces.forEach(trace => trace.points = []);
  }

  draw() {
    this.traces.forEach(trace => trace.draw());
  }
}
