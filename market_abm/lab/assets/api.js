// Requests to the lab's server.

const PATIENCE = 500; // milliseconds; quicker runs are always shown, so that the views follow a slider while it moves

/** What the server refused, with the dotted key of the field at fault if it knows one. */
export class Refusal extends Error {
  constructor(message, field = "") {
    super(message);
    this.field = field;
  }
}

export async function post(path, body, signal) {
  const request = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body), signal };
  const response = await fetch(`/api/${path}`, request).catch(() => {
    signal?.throwIfAborted();
    throw new Refusal("The lab is not answering. Start it again with: market-abm lab");
  });
  if (response.ok) return response;
  const { message, field } = await response.json().catch(() => ({}));
  throw new Refusal(message ?? `The lab failed (${response.status}). Its terminal says why.`, field);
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
      const controller = new AbortController();
      const patience = setTimeout(() => {
        this.slow = controller;
        this.#abandonIfReplaced();
      }, PATIENCE);
      this.signal = controller.signal;
      await task().catch((error) => {
        if (error.name !== "AbortError") reportError(error);
      });
      clearTimeout(patience);
      this.slow = null;
    }
    this.running = null;
    this.onBusy(false);
  }

  #abandonIfReplaced() {
    const [next] = this.waiting.values();
    if (next?.replacesRun) this.slow?.abort();
  }
}
