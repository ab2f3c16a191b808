// Gathers a reply's bytes, shows them if they are text or media, and offers to save them.

import {element, paragraph} from "./dom.js";
import {SHOWN_TEXT, grouped, shortened} from "./text.js";

const KEPT_BYTES = 256 * 2 ** 20;

/** @type {[RegExp, string][]} */
const SIGNATURES = [
  [/^\x89PNG/, "image/png"], [/^\xff\xd8\xff/, "image/jpeg"], [/^GIF8/, "image/gif"], [/^RIFF....WEBP/s, "image/webp"],
  [/^RIFF....WAVE/s, "audio/wav"], [/^ID3/, "audio/mpeg"], [/^OggS/, "audio/ogg"], [/^fLaC/, "audio/flac"],
];

/** @type {Record<string, string>} Those that are not simply the end of their type, as "png" is. */
const EXTENSIONS = {"text/plain": "txt", "image/svg+xml": "svg", "audio/mpeg": "mp3", "text/javascript": "js", "text/markdown": "md"};

/** @param {string} type */
function extensionOf(type) {
  const essence = type.split(";")[0].trim();
  const extension = EXTENSIONS[essence] ?? essence.match(/^\w+\/(\w{2,4})$/)?.[1];
  return extension ? "." + extension : "";
}

/**
 * The name for a download that the server has not named: that of the file that was asked for, or else the endpoint's.
 * @param {import("../client.js").Operation} operation @param {Record<string, unknown>} values
 * @returns {(type: string) => string}
 */
export function fallbackName({parameters, openapi}, values) {
  const paths = parameters.filter(parameter => parameter["x-path-like"] || parameter.schema?.format === "path");
  const asked = paths.map(({name}) => String(values[name] ?? "").split("/").pop()).findLast(Boolean);
  return type => asked ?? openapi.summary + extensionOf(type);
}

export class Download {
  /** @param {{type: string, name: string}} opening @param {(type: string) => string} fallbackName */
  constructor(opening, fallbackName) {
    this.opening = opening;
    this.fallbackName = fallbackName;
    /** @type {Blob[]} */
    this.blobs = [];
    /** @type {Uint8Array<ArrayBuffer>[]} What has come since the last blob was made. */
    this.chunks = [];
    /** @type {string[]} */
    this.links = [];
    this.size = 0;
    this.keptSize = 0;
  }

  /** @param {Uint8Array<ArrayBuffer>} bytes */
  add(bytes) {
    this.size += bytes.length;
    if (this.size > KEPT_BYTES) return;
    this.keptSize = this.size;
    // A small chunk takes far more memory than its bytes do.
    if (this.chunks.push(bytes) === 1000) this.blobs.push(new Blob(this.chunks.splice(0)));
  }

  release() {
    this.links.splice(0).forEach(URL.revokeObjectURL);
    this.blobs = [];
    this.chunks = [];
  }

  /** @param {Blob} content @param {string} type */
  link(content, type) {
    const url = URL.createObjectURL(new Blob([content], {type}));
    this.links.push(url);
    return url;
  }

  /** @param {Blob} content @param {string} type */
  async player(content, type) {
    if (type.startsWith("image/svg")) {
      // A blob has this page's origin, and an SVG can hold a script.
      return element("img", {alt: "The reply", src: "data:image/svg+xml," + encodeURIComponent(await content.text())});
    }
    if (/^image\/\w+$/.test(type)) return element("img", {alt: "The reply", src: this.link(content, type)});
    if (!/^(audio|video)\/[\w-]+(;|$)/.test(type)) return undefined;
    return element(type.startsWith("audio") ? "audio" : "video", {controls: true, src: this.link(content, type)});
  }

  /** @param {boolean} hasEnded Whether the reply came to its end. @param {HTMLElement} output @param {HTMLElement} media */
  async show(hasEnded, output, media) {
    const isWhole = hasEnded && this.keptSize === this.size;
    if (!isWhole && !this.keptSize) return;
    const content = new Blob([...this.blobs, ...this.chunks]);
    this.release();
    const start = new Uint8Array(await content.slice(0, 4 * SHOWN_TEXT + 4).arrayBuffer());
    const magic = String.fromCharCode(...start.slice(0, 12));
    const type = SIGNATURES.find(([signature]) => signature.test(magic))?.[1] ?? this.opening.type;
    const player = isWhole ? await this.player(content, type) : undefined;
    if (!player && !start.includes(0)) output.textContent = shortened(new TextDecoder().decode(start));
    const name = (this.opening.name || this.fallbackName(type)) + (isWhole ? "" : ".partial");
    const label = isWhole ? `Save ${name}` : `Save the first ${grouped(this.keptSize)} bytes as ${name} (incomplete)`;
    const advice = this.keptSize < this.size && paragraph("The whole is too large to keep in the page. Use the command line.", "dim");
    media.append(...[player, advice, element("a", {href: this.link(content, "application/octet-stream"), download: name}, label)].filter(node => !!node));
  }
}
