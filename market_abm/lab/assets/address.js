// The address holds the set-up, so the browser's history is the lab's memory: links, reload, Back and undo are one thing.
//
// An address is "#NAME" for a scenario of the menu as it stands, or "#NAME/DATA", where DATA is deflated JSON in
// base64url. NAME is empty for a scenario from elsewhere. setup.js says what the JSON holds.
import { byId } from "../../report/assets/dom.js";
import { Refusal } from "./api.js";

const SLIDER_REST = 300; // milliseconds

export const damagedLink = () => new Refusal("This link is damaged, or was cut short. Ask for it again.");

async function packed(data) {
  const stream = new Blob([JSON.stringify(data)]).stream().pipeThrough(new CompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  return btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join("")).replace(/=/g, "").replace(/\+/g, "-").replace(/\//g, "_");
}

/** Stops at `mostBytes`, since a short link can unpack to any size. */
async function unpacked(text, mostBytes) {
  const bytes = Uint8Array.from(atob(text.replace(/-/g, "+").replace(/_/g, "/")), (letter) => letter.charCodeAt(0));
  const reader = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate")).getReader();
  const chunks = [];
  for (let size = 0, part; !(part = await reader.read()).done; chunks.push(part.value)) {
    if ((size += part.value.length) > mostBytes) throw new Refusal("This link holds more than the lab takes. Ask for a smaller market.");
  }
  return JSON.parse(await new Blob(chunks).text());
}

export class Address {
  /** `onArrive(isNew)` is called when the address changes by any means but `write`. It is new unless it is Back or Forward. */
  constructor(mostBytes, onArrive) {
    this.mostBytes = mostBytes;
    this.depth = this.deepest = history.state?.depth ?? 0;
    // The edited link that this step began with, or null. It is undefined until an address from outside has been read.
    this.given = history.state?.given;
    this.#mark();
    window.addEventListener("popstate", ({ state }) => {
      this.depth = state ? state.depth : (this.deepest = this.depth + 1);
      this.deepest = Math.max(this.deepest, this.depth);
      this.#dropLate();
      this.endStep();
      this.given = state?.given;
      this.#mark();
      onArrive(!state);
    });
  }

  /** The name and the data in the address. Both come from outside, and may be anything. */
  async read() {
    const [name, data] = location.hash.slice(1).split("/");
    try {
      return { name: decodeURIComponent(name), data: data ? await unpacked(data, this.mostBytes) : {} };
    } catch (error) {
      throw error instanceof Refusal ? error : damagedLink();
    }
  }

  static async hashOf({ name, data }) {
    return `#${encodeURIComponent(name)}${Object.keys(data).length ? `/${await packed(data)}` : ""}`;
  }

  /** Adds a step to the history. Changes in a row by one `author`, such as a text field, make one step. */
  write(hash, author = null) {
    if (author && author === this.author) {
      if (author.type !== "range") return this.amend(hash);
      // A slider changes too often for browsers, which slow down or refuse, so the address waits until it rests.
      clearTimeout(this.late?.timer);
      this.late = { hash, timer: setTimeout(() => this.amend(hash), SLIDER_REST) };
      return;
    }
    this.endStep();
    if (hash !== location.hash) {
      this.deepest = this.depth += 1;
      history.pushState(null, "", hash);
      this.author = author;
    }
    this.#mark();
  }

  /** Makes the next change a step of its own. */
  endStep() {
    if (this.late) this.amend(this.late.hash);
    this.author = null;
  }

  /** Changes the address without adding a step. */
  amend(hash) {
    this.#dropLate();
    this.#mark(hash);
  }

  #dropLate() {
    clearTimeout(this.late?.timer);
    this.late = null;
  }

  #mark(hash = location.href) {
    history.replaceState({ depth: this.depth, given: this.given }, "", hash);
    byId("undo").disabled = this.depth === 0;
    byId("redo").disabled = this.depth >= this.deepest;
  }
}
