// Finding names by how they begin, for lists and for the suggestions of fields.

import { call } from "./api.js";
import { fill, h } from "./dom.js";
import { known } from "./known.js";
import { split } from "./names.js";

const mostSuggestions = 20;
/** How many types one page of a search looks through. */
const mostTypes = 20;

/**
 * Finds objects by the start of type:id or, since people seldom know the type, of the id alone.
 * @param {{typed: string, parent?: string, limit: number, cursor?: string}} search
 * @returns {Promise<{names: string[], cursor?: string}>}
 */
export async function findObjects({ typed, parent, limit, cursor: place }) {
  const prefixes = [typed, ...typed.includes(":") ? [] : known.types.flatMap((type) => type.startsWith(typed) ? [] : `${type}:${typed}`)];
  let { index, cursor } = /** @type {{index: number, cursor?: string}} */ (JSON.parse(place ?? '{"index": 0}'));
  const [names, end] = [/** @type {string[]} */ ([]), Math.min(prefixes.length, index + mostTypes)];
  while (index < end && names.length < limit) {
    const request = { prefix: prefixes[index] || undefined, limit: limit - names.length, cursor };
    const page = await (parent ? call("list.children", { object: parent, ...request }) : call("list.names", { kind: "objects", ...request }));
    names.push(..."names" in page ? page.names : page.objects);
    cursor = page.cursor;
    if (!cursor) index++;
  }
  return { names, cursor: index < prefixes.length ? JSON.stringify({ index, cursor }) : undefined };
}

/**
 * @param {NameKind} kind
 * @param {string} typed
 */
const firstNames = async (kind, typed) => (await call("list.names", { kind, prefix: typed || undefined, limit: mostSuggestions })).names;

/** @param {("user" | "group" | "role")[]} kinds */
const sidsOf = (...kinds) => async (/** @type {string} */ typed) => {
  const { kind: given, name } = split(typed);
  const meant = kinds.filter((kind) => typed.startsWith(`${kind}:`) && kind === given);
  const found = await Promise.all((meant.length > 0 ? meant : kinds).map(async (kind) =>
    (await firstNames(`${kind}s`, meant.length > 0 ? name : typed)).map((each) => `${kind}:${each}`)));
  return found.flat();
};

/** @type {Record<string, (typed: string) => Promise<string[]>>} what a field's list attribute may name */
const sources = {
  users: (typed) => firstNames("users", typed),
  types: (typed) => firstNames("types", typed),
  objects: async (typed) => (await findObjects({ typed, limit: mostSuggestions })).names,
  groups: sidsOf("group"),
  roles: sidsOf("role"),
  held: sidsOf("group", "role"),
  members: sidsOf("user", "group"),
  sids: async (typed) => [...await sidsOf("user", "group", "role")(typed), "authenticated", "everyone"],
};

/** Makes every field with a list ask the node for names as it is typed in. */
export function suggestNames() {
  document.body.append(...Object.keys(sources).map((id) => h("datalist", { id })));
  let latest = 0;
  /** @param {Event} event */
  const suggest = ({ target }) => {
    if (!(target instanceof HTMLInputElement) || !target.list) return;
    const { list, value } = target;
    clearTimeout(latest);
    const mine = latest = setTimeout(async () => {
      const names = await sources[list.id]?.(value).catch(() => []); // suggestions are a comfort, and the form reports failures
      if (mine === latest) fill(list, names?.map((name) => h("option", { value: name })));
    }, 100);
  };
  addEventListener("focusin", suggest);
  addEventListener("input", suggest);
}
