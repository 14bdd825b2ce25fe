// Requests to the lab's server.

/** What the server refused, with the dotted key of the field at fault if it knows one. */
export class Refusal extends Error {
  constructor(message, field = "") {
    super(message);
    this.field = field;
  }
}

export async function post(path, body) {
  const request = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const response = await fetch(`/api/${path}`, request).catch(() => {
    throw new Refusal("The lab is not answering. Start it again with: market-abm lab");
  });
  if (response.ok) return response;
  const { message, field } = await response.json().catch(() => ({}));
  throw new Refusal(message ?? `The lab failed (${response.status}). Its terminal says why.`, field);
}

export const ask = async (path, body) => (await post(path, body)).json();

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
    Object.assign(this, { onBusy, waiting: new Map(), running: null });
  }

  /** Returns a promise that is kept once no task is left. */
  add(kind, task) {
    this.waiting.delete(kind);
    this.waiting.set(kind, task);
    return (this.running ??= Promise.resolve().then(() => this.#run()));
  }

  async #run() {
    this.onBusy(true);
    for (const [kind, task] of this.waiting) {
      this.waiting.delete(kind);
      await task().catch(reportError);
    }
    this.running = null;
    this.onBusy(false);
  }
}
