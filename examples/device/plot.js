// Draws the temperatures of the last minute against time, so that an outage is a break in the line.

const SHOWN_MS = 60_000;

/** Readings that are further apart than this are not joined. */
const LONGEST_STEP_MS = 1000;

/** The size of the picture's `viewBox`. */
const [WIDTH, HEIGHT] = [600, 100];

export class Plot {
  #curve;
  #labels;
  /** @type {{at: number, celsius: number | null}[]} The times are the device's. */
  #points = [];
  /** How far the device's clock is ahead of the browser's. */
  #clockOffset = 0;

  /** @param {SVGPathElement} curve @param {HTMLElement} scale It has a child for the top, the middle and the bottom. */
  constructor(curve, scale) {
    this.#curve = curve;
    this.#labels = [...scale.children];
  }

  /** @param {number} at @param {number | null} celsius It is null if the sensor has failed. */
  add(at, celsius) {
    // The device's clock may have been set back.
    this.#points = this.#points.filter(point => point.at < at && point.at >= at - SHOWN_MS);
    this.#points.push({at, celsius});
    this.#clockOffset = at - Date.now();
  }

  draw() {
    const start = Date.now() + this.#clockOffset - SHOWN_MS;
    const shown = this.#points.filter(({at}) => at >= start);
    const values = shown.flatMap(({celsius}) => celsius ?? []);
    const [low, high] = [Math.floor(Math.min(...values) - 0.2), Math.ceil(Math.max(...values) + 0.2)];
    const steps = shown.map(({at, celsius}, index) => {
      if (celsius === null) return "";
      const before = shown[index - 1];
      const isJoined = before && before.celsius !== null && at - before.at <= LONGEST_STEP_MS;
      const [x, y] = [WIDTH * (at - start) / SHOWN_MS, HEIGHT * (high - celsius) / (high - low)];
      return `${isJoined ? "L" : "M"}${x.toFixed(2)},${y.toFixed(2)}`;
    });
    this.#curve.setAttribute("d", steps.join(""));
    [high, (high + low) / 2, low].forEach((value, index) => {
      this.#labels[index].textContent = values.length ? `${value.toFixed(1)} °C` : "";
    });
  }
}
