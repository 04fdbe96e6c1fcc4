// Lists of users, groups and roles, and the tree of objects. Each asks for one page at a time, however large the policy.

import { call } from "./api.js";
import { badge, button, card, count, fill, h, note } from "./dom.js";
import { field, tabs } from "./forms.js";
import { known } from "./known.js";
import { paged } from "./loading.js";
import { objectLink, sidLink } from "./names.js";
import { address } from "./route.js";
import { findObjects } from "./search.js";

const limit = 50;
const typesShown = 30;

/**
 * A field, and under it what matches as the user types.
 * @param {string} label
 * @param {string} typed
 * @param {(typed: string) => Content} results
 */
function searchBox(label, typed, results) {
  const found = h("div", "stack", results(typed));
  const box = field(label, "prefix", typed, { type: "search", placeholder: "how it begins (case matters)" });
  let waiting = 0;
  box.addEventListener("input", () => {
    clearTimeout(waiting);
    found.setAttribute("aria-busy", "true");
    waiting = setTimeout(() => {
      // Results set the address, so a page that the user is leaving must not draw them.
      if (box.isConnected && !box.closest("[inert]")) fill(found, results(box.querySelector("input")?.value ?? "")).removeAttribute("aria-busy");
    }, 120);
  });
  return [h("div", "fields", box), found];
}

/**
 * @param {URLSearchParams} query
 * @returns {Content}
 */
export function directory(query) {
  const kind = /** @type {const} */ (["group", "role"]).find((each) => each === query.get("kind")) ?? "user";
  const search = searchBox(`Search ${kind}s`, query.get("prefix") ?? "", (prefix) => {
    history.replaceState(null, "", address("who", { kind, prefix }));
    const bare = prefix.replace(new RegExp(`^${kind}:`), "");
    return paged(h("ul", "directory"), prefix ? `No ${kind}’s name begins so.` : `The policy names no ${kind} yet. Type a name to add one.`, async (cursor) => {
      const page = await call("list.names", { kind: `${kind}s`, prefix: bare || undefined, limit, cursor });
      return {
        rows: page.names.map((name) => h("li", {}, sidLink(`${kind}:${name}`), page.disabled?.includes(name) && [" ", badge("bad", "disabled")])),
        cursor: page.cursor,
        closing: bare && page.names[0] !== bare && note(`A new ${kind}? Open `, sidLink(`${kind}:${bare}`), " and give it something."),
      };
    });
  });
  return [tabs("who", "kind", kind, { user: "Users", group: "Groups", role: "Roles" }), h("section", "card", search)];
}

/** @param {URLSearchParams} query */
export const forest = (query) => [
  h("section", "card", searchBox("Search objects, by id or type:id", query.get("prefix") ?? "", (typed) => {
    history.replaceState(null, "", address("object", { prefix: typed }));
    return typed
      ? branches(typed, undefined)
      : paged(h("ul", "tree"), "No object has an ACL yet. Type a type:id to make the first.", async (cursor) => {
        const page = await call("list.names", { kind: "roots", limit, cursor });
        return { rows: await twigs(page.names, false), cursor: page.cursor };
      });
  })),
  known.types.length > 0 && card("Entries for a whole type", undefined, h("div", "chips", known.types.slice(0, typesShown).map(objectLink))),
];

/**
 * @param {string} parent
 * @param {number} children
 */
export const contents = (parent, children) => card(`Inside it: ${count(children, "object")}`, undefined,
  children > limit ? searchBox("Search them, by id or type:id", "", (typed) => branches(typed, parent)) : branches("", parent));

/**
 * @param {string} typed
 * @param {string | undefined} parent
 * @returns {HTMLElement}
 */
const branches = (typed, parent) => paged(h("ul", "tree"), typed ? "No object’s name begins so." : "Nothing is inside it.", async (cursor) => {
  const page = await findObjects({ typed, parent, limit, cursor });
  return {
    rows: await twigs(page.names, !parent),
    cursor: page.cursor,
    closing: !parent && /.:./.test(typed) && page.names[0] !== typed && note("A new object? Open ", objectLink(typed), " and create it."),
  };
});

/**
 * @param {string[]} objects
 * @param {boolean} withParent
 */
const twigs = (objects, withParent) => Promise.all(objects.map(async (object) => {
  const { children, parent, inherit, exists } = await call("read", { object, limit: 1 });
  const inside = h("div");
  const toggle = button(`${children?.toLocaleString("en")} inside`, () => {
    const opens = !inside.hasChildNodes();
    toggle.ariaExpanded = String(opens);
    fill(inside, opens && branches("", object));
  }, "toggle");
  toggle.ariaExpanded = "false";
  return h("li", {},
    h("div", "twig", objectLink(object), withParent && parent && h("span", "aside", "in ", objectLink(parent)),
      exists && !inherit && badge("warn", "does not inherit"), Boolean(children) && toggle),
    inside);
}));
