// Keeps what the user has typed into an endpoint's form, so that a reload does not lose it.

import {tabStorage} from "../page.js";

/** @typedef {import("../page.js").Control} Control */

export class Draft {
  /** Puts the stored texts into the form's controls. @param {string} operationId @param {HTMLFormElement} form */
  constructor(operationId, form) {
    this.name = "draft " + operationId;
    /** @type {Record<string, string>} By each control's `data-draft`. */
    this.texts = JSON.parse(tabStorage.get(this.name) || "{}");
    for (const control of /** @type {NodeListOf<Control>} */ (form.querySelectorAll("[data-draft]"))) {
      const text = this.texts[control.dataset.draft ?? ""];
      // The server may have lost a choice since then.
      const fits = !(control instanceof HTMLSelectElement) || [...control.options].some(({value}) => value === text);
      if (text !== undefined && fits) control.value = text;
    }
  }

  /** @param {Control} control */
  note({dataset, value}) {
    if (!dataset.draft) return;
    this.texts[dataset.draft] = value;
    tabStorage.set(this.name, JSON.stringify(this.texts));
  }

  clear() {
    this.texts = {};
    tabStorage.set(this.name, "");
  }
}
