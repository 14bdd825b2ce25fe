// The dialog that shows the link to the room.
import { byId, html } from "../../report/assets/dom.js";
import { post } from "./api.js";

const THIS_COMPUTER = ["localhost", "127.0.0.1", "[::1]"];

export class ShareDialog {
  /** `hosts` are this computer's addresses on its networks, if the lab listens there. */
  constructor(hosts) {
    const isLocal = THIS_COMPUTER.includes(location.hostname);
    byId("share-host").append(...(isLocal && hosts.length ? hosts : [location.hostname]).map((host) => html("option", {}, host)));
    byId("share-host").parentNode.hidden = byId("share-host").length < 2;
    byId("share-local").hidden = !isLocal || hosts.length > 0;
    byId("share-host").addEventListener("change", () => this.#draw());
    byId("copy-link").addEventListener("click", ({ target }) => {
      byId("link").select();
      // The newer clipboard API is withheld from pages that come over plain HTTP.
      if (document.execCommand("copy")) target.textContent = "Copied";
    });
    byId("close-share").addEventListener("click", () => byId("sharing").close());
  }

  async open() {
    await this.#draw();
    if (!byId("sharing").open) byId("sharing").showModal();
  }

  async #draw() {
    const link = new URL(location.href);
    link.hostname = byId("share-host").value;
    byId("link").value = link.href;
    byId("copy-link").textContent = "Copy";
    try {
      const src = await (await post("qr", { address: link.href })).text();
      byId("qr").replaceChildren(html("img", { src, alt: "A QR code of the link" }));
    } catch ({ message }) {
      byId("qr").replaceChildren(html("p", { class: "notice" }, message));
    }
  }
}
