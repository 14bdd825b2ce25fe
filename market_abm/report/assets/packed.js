// The bulk of a report's story is packed, by `_packed` in pages.py.
import { byId, html } from "./dom.js";

/**
 * The whole story.
 * @param {{ packed: string }} story
 * @returns {Promise<object>}
 */
export async function unpacked({ packed, ...plain }) {
  if (!globalThis.DecompressionStream) {
    const notice = "The charts need a browser from mid-2023 or later. The tables below do not.";
    byId("main")?.prepend(html("p", { class: "notice" }, notice));
    throw new Error(notice);
  }
  const bytes = Uint8Array.from(atob(packed), (letter) => letter.charCodeAt(0));
  const stream = new Response(bytes).body?.pipeThrough(new DecompressionStream("deflate"));
  return { ...plain, ...(await new Response(stream).json()) };
}
