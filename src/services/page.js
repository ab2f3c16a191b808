// The part of the browser client that works with a page: forms that make calls, and a token that lasts for the tab.
//
//   import {CallForm} from "/documentation-service/page.js";
//   new CallForm(document.forms.water, async signal => {
//     await api.greenhouse.water({seconds: 5}, {signal});
//     return "Watered";
//   });

import {CallError} from "./client.js";

/** @typedef {HTMLInputElement | HTMLSelectElement | HTMLTextAreaElement} Control */

/** What is wrong with a control, or with a fieldset as a whole. @typedef {{control: HTMLElement, message: string}} Problem */

/** Servers behind one proxy share an origin, and so its storage. */
const STORAGE_PREFIX = `plaincall ${new URL("..", import.meta.url).pathname} `;

/** @type {Map<string, string>} A browser may refuse to store anything, and texts then last as long as the page. */
const unstored = new Map();

/** Texts that outlast a reload, and that are gone when the tab is closed. All pages of one server share them. */
export const tabStorage = {
  /** @param {string} name */
  get(name) {
    try {
      return unstored.get(name) ?? sessionStorage.getItem(STORAGE_PREFIX + name) ?? "";
    } catch {
      return "";
    }
  },

  /** @param {string} name @param {string} text */
  set(name, text) {
    try {
      // If the new text does not fit, a reload must not bring the old one back.
      sessionStorage.removeItem(STORAGE_PREFIX + name);
      if (text) sessionStorage.setItem(STORAGE_PREFIX + name, text);
      unstored.delete(name);
    } catch {
      unstored.set(name, text);
    }
  },
};

/** The bearer token of this tab, which the explorer uses too. White space that was pasted along with it is dropped. */
export const tabToken = {
  get: () => tabStorage.get("token"),
  set: (/** @type {string} */ token) => tabStorage.set("token", token.trim()),
};

/** Has the browser ask before the page is left, until the work has ended. @template T @param {Promise<T>} work */
export async function confirmLeaving(work) {
  const ask = (/** @type {Event} */ event) => event.preventDefault();
  addEventListener("beforeunload", ask);
  try {
    return await work;
  } finally {
    removeEventListener("beforeunload", ask);
  }
}

/**
 * Runs `action` when the form is sent, but not while it is still running, and not again for a double click or a held key.
 * @param {HTMLFormElement} form @param {() => Promise<void>} action
 */
export function onSubmitOnce(form, action) {
  const buttons = () => [...form.querySelectorAll("button, input")].filter(control => Reflect.get(control, "type") === "submit");
  let isRunning = false;
  // A fast call has ended before the second click, so `isRunning` is not enough.
  form.addEventListener("click", event => {
    if (event.detail > 1 && buttons().some(button => event.composedPath().includes(button))) event.preventDefault();
  });
  form.addEventListener("keydown", event => {
    if (event.repeat && event.key === "Enter" && !(event.target instanceof HTMLTextAreaElement)) event.preventDefault();
  });
  form.addEventListener("submit", async event => {
    event.preventDefault();
    if (isRunning) return;
    isRunning = true;
    // A button that is really disabled would lose the focus.
    buttons().forEach(button => button.setAttribute("aria-disabled", "true"));
    try {
      await action();
    } finally {
      isRunning = false;
      buttons().forEach(button => button.removeAttribute("aria-disabled"));
    }
  });
}

/** @type {WeakMap<Element, HTMLElement>} The paragraph that follows a control. */
const remarks = new WeakMap();

let remarkCount = 0;

/** @param {Element} control */
const describers = control => control.getAttribute("aria-describedby")?.split(" ") ?? [];

/** @param {Element} control @param {"problem" | "notice"} kind @param {string} text */
function addRemark(control, kind, text) {
  clearRemark(control);
  const remark = Object.assign(document.createElement("p"), {id: `remark-${++remarkCount}`, className: kind, textContent: text});
  control.after(remark);
  control.setAttribute("aria-describedby", [...describers(control), remark.id].join(" "));
  if (kind === "problem") control.setAttribute("aria-invalid", "true");
  remarks.set(control, remark);
}

/** Removes the problem or notice that is shown at a control. @param {Element} control */
export function clearRemark(control) {
  const remark = remarks.get(control);
  if (!remark) return;
  control.setAttribute("aria-describedby", describers(control).filter(id => id !== remark.id).join(" "));
  control.removeAttribute("aria-invalid");
  remark.remove();
  remarks.delete(control);
}

/** The first words of a control's label, or of a fieldset's legend. @param {any} control @returns {string} */
function captionOf(control) {
  const label = control.labels?.[0] ?? control.querySelector("legend");
  return label?.firstChild?.textContent.trim() || control.ariaLabel || control.name;
}

/** Names the controls that have problems, as in "check Name and Target". @param {Problem[]} problems */
export function problemSummary(problems) {
  const controls = new Set(problems.map(({control}) => control));
  return "check " + new Intl.ListFormat("en-GB").format([...controls].map(captionOf));
}

/** Shows each message in a `<p class="problem">` after its control, and focuses the first. @param {Problem[]} problems */
export function showProblems(problems) {
  for (const {control} of problems) {
    addRemark(control, "problem", problems.filter(other => other.control === control).map(({message}) => message).join("\n"));
  }
  problems[0]?.control.focus();
}

/** @param {Control} control @returns {control is HTMLInputElement} */
const isCheckable = control => control.type === "checkbox" || control.type === "radio";

/** What the user has entered, in a form that can be compared. @param {Control} control */
const entryOf = control => isCheckable(control) ? control.checked : control.value;

/** The entry that stands for a value. @param {Control} control @param {unknown} value */
function entryFor(control, value) {
  if (isCheckable(control)) return control.type === "radio" ? control.value === String(value) : Boolean(value);
  const isSameNumber = typeof value === "number" && control.value !== "" && Number(control.value) === value;
  return isSameNumber ? control.value : String(value ?? "");
}

/** Whether it differs from the HTML, as it does if the user was faster than the script. @param {Control} control */
function hasBeenTouched(control) {
  if (isCheckable(control)) return control.checked !== control.defaultChecked;
  if (!(control instanceof HTMLSelectElement)) return control.value !== control.defaultValue;
  return control.selectedIndex !== Math.max(0, [...control.options].findIndex(option => option.defaultSelected));
}

/**
 * A form that makes a call, and tells the outcome in its `<output>`.
 *
 * It sends once at a time, shows each field error at the control with that name, and takes an outcome away when the input
 * changes. The output gets the class `good` or `bad`. A button with the attribute `data-cancel` cancels the call.
 *
 * Give the form `method="dialog"`. A browser then does not leave the page if the form is sent before the script has run.
 */
export class CallForm {
  #form;
  #output;
  /** @type {Set<string>} The names under which the user has entered something that is not saved. */
  #edited;
  /** @type {Record<string, unknown>} The values that `fill` was last given. */
  #known = {};
  /** @type {AbortController | undefined} */
  #running;

  /**
   * @param {HTMLFormElement} form
   * @param {(signal: AbortSignal) => Promise<string>} send Makes the call, and returns the words for its success.
   */
  constructor(form, send) {
    this.#form = form;
    this.#output = form.querySelector("output") ?? form.appendChild(document.createElement("output"));
    this.#edited = new Set(this.#controls().filter(hasBeenTouched).map(({name}) => name));
    // The browser's own check shows one problem only, and would leave the last outcome standing.
    form.noValidate = true;
    form.addEventListener("input", ({target}) => this.#noteInput(/** @type {Control} */ (target)));
    form.querySelector("[data-cancel]")?.addEventListener("click", event => {
      if (/** @type {MouseEvent} */ (event).detail < 2) this.#running?.abort();
    });
    onSubmitOnce(form, () => this.#submit(send));
    this.#setRunning(undefined);
  }

  /**
   * Shows the server's values in the controls with their names. What the user has entered stays, and gets a
   * `<p class="notice">` if its value on the server has changed.
   * @param {Record<string, unknown>} values
   */
  fill(values) {
    const before = this.#known;
    this.#known = values;
    for (const control of this.#controls().filter(({name}) => Object.hasOwn(values, name))) {
      const {name} = control;
      const entry = entryFor(control, values[name]);
      if (entry === entryOf(control)) continue;
      if (this.#edited.has(name)) {
        const hasChanged = Object.hasOwn(before, name) && String(before[name]) !== String(values[name]);
        if (hasChanged) addRemark(control, "notice", `This was changed to “${values[name] ?? ""}” elsewhere.`);
        continue;
      }
      // A server may trim a text that it saves, and that text is saved all the same.
      if (String(entry) !== String(entryOf(control)).trim() && !this.#running) this.#say("");
      Object.assign(control, isCheckable(control) ? {checked: entry} : {value: entry});
      clearRemark(control);
    }
  }

  #controls() {
    return /** @type {Control[]} */ ([...this.#form.querySelectorAll(":is(input, select, textarea)[name]")]);
  }

  /** @param {string} text */
  #say(text, kind = "") {
    this.#output.value = text;
    for (const name of ["good", "bad"]) this.#output.classList.toggle(name, name === kind);
  }

  /** @param {AbortController | undefined} call */
  #setRunning(call) {
    this.#running = call;
    this.#form.querySelector("[data-cancel]")?.toggleAttribute("disabled", !call);
  }

  /** @param {Control} control */
  #noteInput({name}) {
    this.#edited.add(name);
    this.#controls().filter(control => control.name === name).forEach(clearRemark);
    if (!this.#running) this.#say("");
  }

  /** @param {(signal: AbortSignal) => Promise<string>} send */
  async #submit(send) {
    const controls = this.#controls();
    controls.forEach(clearRemark);
    const invalid = controls.filter(control => !control.checkValidity()).map(control => ({control, message: control.validationMessage}));
    showProblems(invalid);
    if (invalid.length) return this.#say(`Not sent: ${problemSummary(invalid)}.`, "bad");

    const sent = controls.map(entryOf);
    const unchanged = () => controls.filter((control, index) => entryOf(control) === sent[index]);
    const proviso = () => unchanged().length < controls.length ? " (The form has changed since.)" : "";
    const known = this.#known;
    const call = new AbortController();
    this.#setRunning(call);
    this.#say("Sending…");
    try {
      const success = await confirmLeaving(send(call.signal));
      const kept = unchanged();
      const changed = new Set(controls.filter(control => !kept.includes(control)).map(({name}) => name));
      this.#edited = new Set([...this.#edited].filter(name => changed.has(name)));
      kept.forEach(clearRemark);
      this.#setRunning(undefined);
      this.#say(success + proviso(), "good");
      // The values that came during the call were held back from the controls that are saved now.
      if (this.#known !== known) this.fill(this.#known);
    } catch (error) {
      this.#setRunning(undefined);
      if (call.signal.aborted) return this.#say("Cancelled. If all of it had been sent, it may still take effect.");
      this.#say(explain(error, unchanged()) + proviso(), "bad");
      if (!(error instanceof CallError)) throw error;
    }
  }
}

/** Marks the controls that a failure is about, and returns the words for it. @param {unknown} error @param {Control[]} controls */
function explain(error, controls) {
  if (!(error instanceof CallError)) return `Failed: ${error instanceof Error ? error.message : error}.`;
  const problems = error.errors.flatMap(({loc, msg}) => {
    const [control] = [...loc].reverse().flatMap(name => controls.filter(control => control.name === name));
    return control ? [{control, message: msg}] : [];
  });
  showProblems(problems);
  const isAllShown = problems.length > 0 && problems.length === error.errors.length;
  const reason = isAllShown ? problemSummary(problems) : error.message;
  if (error.status === undefined && !error.mayHaveRun) return `Not sent: ${reason}.`;
  const isUnanswered = ["disconnected", "deadline_exceeded"].includes(error.code ?? "") || [502, 504].includes(error.status ?? 0);
  return isUnanswered && error.mayHaveRun ? `This may or may not have worked: ${reason}.` : `Failed: ${reason}.`;
}
