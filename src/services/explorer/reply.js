// Shows a reply as it arrives.

import {parse} from "../client.js";
import {element, paragraph} from "./dom.js";
import {Plot} from "./plot.js";

const KEPT_ITEMS = 1000;
const KEPT_BYTES = 256 * 2 ** 20;
const SHOWN_TEXT = 200000;

/** @type {[RegExp, string][]} */
const SIGNATURES = [
  [/^\x89PNG/, "image/png"], [/^\xff\xd8\xff/, "image/jpeg"], [/^GIF8/, "image/gif"], [/^RIFF....WEBP/s, "image/webp"],
  [/^RIFF....WAVE/s, "audio/wav"], [/^ID3/, "audio/mpeg"], [/^OggS/, "audio/ogg"], [/^fLaC/, "audio/flac"],
];

/** @type {string[]} The blobs of the reply that is shown. */
const links = [];

/** @param {string} text */
const shortened = text => text.length > SHOWN_TEXT ? text.slice(0, SHOWN_TEXT) + "\n… (the rest is not shown)" : text;

/** Works on the text, which may have been cut short. @param {string} json */
function indent(json) {
  let depth = 0;
  const newLine = () => "\n" + "  ".repeat(Math.max(0, depth));
  return json.replace(/"(?:\\.|[^"\\])*"|\[\]|\{\}|[[\]{},:]|\s+/g, token => {
    switch (token) {
      case "[": case "{":
        depth++;
        return token + newLine();
      case "]": case "}":
        depth--;
        return newLine() + token;
      case ",": return token + newLine();
      case ":": return ": ";
      default: return token.trim();
    }
  });
}

export class ReplyView {
  /** @param {HTMLElement} holder */
  constructor(holder) {
    links.splice(0).forEach(URL.revokeObjectURL);
    this.status = element("div", {id: "status", role: "status"});
    this.output = element("pre", {id: "output", tabIndex: 0});
    this.media = element("div", {id: "media"});
    this.plot = new Plot(element("div", {id: "plot"}));
    holder.replaceChildren(element("h3", {}, "Reply"), this.status, this.plot.holder, this.output, this.media);
    holder.hidden = false;
    /** @type {Uint8Array<ArrayBuffer>[]} */
    this.chunks = [];
    this.opening = {type: "", name: ""};
    this.items = 0;
    this.size = 0;
  }

  /** @param {string} text */
  say(text, kind = "dim") {
    const kept = this.items > KEPT_ITEMS ? `, the last ${KEPT_ITEMS} shown` : "";
    const items = this.items ? ` · ${this.items} item${this.items === 1 ? "" : "s"}${kept}` : "";
    const bytes = this.size ? ` · ${this.size.toLocaleString("en")} bytes` : "";
    this.status.textContent = text + items + bytes;
    this.status.className = kind;
  }

  /** @param {import("../client.js").Part} part */
  add(part) {
    if (part.kind === "value") this.showValue(part.json);
    if (part.kind === "item") this.addItem(part.json);
    if (part.kind === "opening") this.opening = part;
    if (part.kind === "bytes") {
      this.size += part.bytes.length;
      if (this.size <= KEPT_BYTES) this.chunks.push(part.bytes);
    }
    this.say("Receiving");
  }

  /** @param {string} json */
  showValue(json) {
    this.output.textContent = shortened(indent(json.slice(0, SHOWN_TEXT + 1)));
  }

  /** @param {string} json */
  addItem(json) {
    const {output} = this;
    const item = parse(json);
    const isAtEnd = output.scrollTop + output.clientHeight >= output.scrollHeight - 8;
    output.append(shortened(typeof item === "string" ? item : json) + "\n");
    if (++this.items > KEPT_ITEMS) output.firstChild?.remove();
    if (isAtEnd) output.scrollTop = output.scrollHeight;
    this.plot.add(item);
  }

  /** @param {string} type */
  link(type) {
    const url = URL.createObjectURL(new Blob(this.chunks, {type}));
    links.push(url);
    return url;
  }

  async showFile() {
    if (this.size > KEPT_BYTES) {
      this.media.append(paragraph("This is too large to keep in the page. Use the command line.", "dim") ?? "");
      return;
    }
    const whole = new Blob(this.chunks);
    const start = new Uint8Array(await whole.slice(0, SHOWN_TEXT + 1).arrayBuffer());
    const magic = String.fromCharCode(...start.slice(0, 12));
    const type = SIGNATURES.find(([signature]) => signature.test(magic))?.[1] ?? this.opening.type;
    if (type.startsWith("image/svg")) {
      // A blob has this page's origin, and an SVG can hold a script.
      this.media.append(element("img", {alt: "The reply", src: "data:image/svg+xml," + encodeURIComponent(await whole.text())}));
    } else if (/^image\/\w+$/.test(type)) {
      this.media.append(element("img", {alt: "The reply", src: this.link(type)}));
    } else if (/^(audio|video)\/[\w-]+(;|$)/.test(type)) {
      this.media.append(element(type.startsWith("audio") ? "audio" : "video", {controls: true, src: this.link(type)}));
    } else if (!start.includes(0)) {
      this.output.textContent = shortened(new TextDecoder().decode(start));
    }
    const {name} = this.opening;
    this.media.append(element("a", {href: this.link("application/octet-stream"), download: name || "reply"}, "Save " + (name || "the reply")));
  }
}
