// Calling the node that served the page.

const keyItem = "authz-key";

/** The namespace in view, and what the user may do there. */
export const session = {
  /** @type {Namespace} */
  namespace: { name: "", rights: [] },
  /** The namespace's log format. */
  format: 1,
  /** Whether the namespace has never had a policy. */
  isEmpty: false,
  /** @param {Right} right */
  may: (right) => session.namespace.rights.includes(right),
};

/** The key lasts as long as the tab, and is never in an address or a cookie. */
export const key = {
  get: () => sessionStorage.getItem(keyItem),
  /** @param {string} secret */
  set: (secret) => sessionStorage.setItem(keyItem, secret),
  forget: () => sessionStorage.removeItem(keyItem),
};

export class Failure extends Error {
  /**
   * @param {string} code one of the API's, or else "unreachable" or "no_key"
   * @param {string} message
   */
  constructor(code, message) {
    super(message);
    this.code = code;
  }

  /** Whether the same request may succeed later. */
  get passing() {
    return ["unreachable", "stale", "overloaded", "unavailable"].includes(this.code);
  }

  /** @param {unknown} error */
  static from(error) {
    return error instanceof Failure ? error : new Failure("invalid", String(error));
  }
}

/**
 * @param {string} path
 * @param {RequestInit} request
 * @returns {Promise<unknown>}
 */
async function send(path, request) {
  const headers = new Headers({ "Content-Type": "application/json" });
  if (key.get()) headers.set("Authorization", `Bearer ${key.get()}`);
  const response = await fetch(path, { ...request, headers }).catch(() => {
    throw new Failure("unreachable", "The node did not answer. It may have stopped, or the network may be down.");
  });
  const body = await response.json().catch(() => undefined);
  if (response.ok && body) return body;
  if (!body?.error) throw new Failure("unreachable", `The answer, with status ${response.status}, was not a node's.`);
  throw new Failure(response.status === 401 ? "no_key" : body.error.code, body.error.message);
}

export async function listNamespaces() {
  return /** @type {{namespaces: Namespace[]}} */ (await send("v1", {})).namespaces;
}

/**
 * @template {keyof Calls} Name
 * @param {Name} name
 * @param {Calls[Name][0]} request
 * @param {AbortSignal} [signal]
 */
export async function call(name, request, signal) {
  const reply = await send(`v1/${session.namespace.name}/${name}`, { method: "POST", body: JSON.stringify(request), signal });
  return /** @type {Calls[Name][1]} */ (reply);
}

/**
 * Whether two values would be sent alike.
 * @param {unknown} a
 * @param {unknown} b
 */
export const same = (a, b) => JSON.stringify(a) === JSON.stringify(b);

/**
 * Makes a call about the past. The node says "overloaded" while it rebuilds the policy of that day.
 * @template {keyof Calls} Name
 * @param {Name} name
 * @param {Calls[Name][0]} request
 */
export async function patiently(name, request) {
  const [deadline, place] = [Date.now() + 120_000, location.hash];
  for (;;) {
    try {
      return await call(name, request);
    } catch (error) {
      if (Failure.from(error).code !== "overloaded" || Date.now() > deadline) throw error;
      await new Promise((resume) => setTimeout(resume, 500));
      if (location.hash !== place) throw error;
    }
  }
}

/**
 * Reads every page of one thing, at one revision.
 * @param {Calls["read"][0]} about
 */
export async function readAll(about) {
  const whole = await call("read", { ...about, limit: 10_000 });
  while (whole.cursor) {
    const page = await patiently("read", { ...about, limit: 10_000, cursor: whole.cursor, at_revision: whole.revision });
    for (const list of /** @type {const} */ (["entries", "groups", "roles", "members", "rules"])) {
      Object.assign(whole, { [list]: [...whole[list] ?? [], ...page[list] ?? []] });
    }
    whole.cursor = page.cursor;
  }
  return whole;
}

/**
 * Does something again and again, with a pause between, until the signal ends. A hidden tab asks for nothing.
 * @param {AbortSignal} signal
 * @param {() => Promise<number>} step gives the pause in milliseconds
 */
export async function repeat(signal, step) {
  while (!signal.aborted) {
    const pause = await step();
    await new Promise((resume) => setTimeout(resume, pause));
    if (document.hidden) await new Promise((resume) => document.addEventListener("visibilitychange", resume, { once: true }));
  }
}
