// Requests to the lab's server.

const PATIENCE = 500; // milliseconds; quicker runs are always shown, so that the views follow a slider while it moves

/** What the server refused, with the dotted key of the field at fault if it knows one. */
export class Refusal extends Error {
  constructor(message, field = "") {
    super(message);
    this.field = field;
  }
}

/** The server could not judge a request at all, so no control is at fault. */
export class Outage extends Refusal {}

const isOwnComputer = ["localhost", "127.0.0.1", "[::1]"].includes(location.hostname);

export async function post(path, body, signal) {
  const request = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body), signal };
  const response = await fetch(`/api/${path}`, request).catch(() => {
    signal?.throwIfAborted();
    const cure = isOwnComputer ? "Start it again with: market-abm lab" : "Check your connection, or tell your teacher.";
    throw new Outage(`The lab is not answering, so the charts are out of date. ${cure}`);
  });
  if (response.ok) return response;
  const { message, field } = await response.json().catch(() => ({}));
  if (message) throw new Refusal(message, field);
  throw new Outage(`The lab failed (${response.status}). ${isOwnComputer ? "Its terminal says why." : "Tell your teacher."}`);
}

export const ask = async (path, body, signal) => (await post(path, body, signal)).json();

export function asBase64(blob) {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(reader.result.split(",")[1] ?? "");
    reader.onerror = () => reject(new Refusal("That file could not be read. Choose it again."));
    reader.readAsDataURL(blob);
  });
}

/** Runs tasks in order, one at a time. A task that is still waiting gives way to a newer one of its kind. */
export class Queue {
  constructor(onBusy) {
    Object.assign(this, { onBusy, waiting: new Map(), running: null, slow: null });
  }

  /** Returns a promise that is kept once no task is left. A slow task's `signal` is aborted if the next `replacesRun`. */
  add(kind, task, replacesRun) {
    this.waiting.delete(kind);
    this.waiting.set(kind, { task, replacesRun });
    this.#abandonIfReplaced();
    return (this.running ??= Promise.resolve().then(() => this.#run()));
  }

  async #run() {
    this.onBusy(true);
    for (const [kind, { task }] of this.waiting) {
      this.waiting.delete(kind);
      this.renewPatience();
      await task().catch((error) => {
        if (error.name !== "AbortError") reportError(error);
      });
      clearTimeout(this.patience);
      this.slow = null;
    }
    this.running = null;
    this.onBusy(false);
  }

  /** Gives the running task a fresh `signal`, and the whole time again before it counts as slow. */
  renewPatience() {
    const controller = new AbortController();
    clearTimeout(this.patience);
    Object.assign(this, { slow: null, signal: controller.signal });
    this.patience = setTimeout(() => {
      this.slow = controller;
      this.#abandonIfReplaced();
    }, PATIENCE);
  }

  #abandonIfReplaced() {
    const [next] = this.waiting.values();
    if (next?.replacesRun) this.slow?.abort();
  }
}
