// One object's ACL, and who has access to it.

import { call } from "./api.js";
import { contents, forest } from "./browse.js";
import { card, h, joined, note, row } from "./dom.js";
import { grantButton, placeButton, removeEntryButton, retimeEntryButton } from "./edit-acl.js";
import { field, permissionField, permissionIn, queryForm } from "./forms.js";
import { historyLink } from "./history.js";
import { known } from "./known.js";
import { later, pagedTable } from "./loading.js";
import { conditions, effect, objectLink, permissionList, sidLink, split, text } from "./names.js";
import { usersWhoReach } from "./reach.js";
import { address } from "./route.js";

const mostCrumbs = 6;

/** @type {Page} */
export function objectPage(query) {
  const [object, permission] = [query.get("object"), permissionIn(query)];
  if (!object) return forest(query);
  return [
    queryForm("object", "Look up", [
      field("Object, or a type", "object", object, { placeholder: "type:id", list: "objects", required: true }),
      permissionField(permission),
    ]),
    later(() => describe(object, permission)),
  ];
}

/** @param {string | undefined} parent */
async function crumbs(parent) {
  const above = [];
  for (; parent && above.length < mostCrumbs; { parent } = await call("read", { object: parent, limit: 1 })) above.unshift(objectLink(parent));
  return h("div", "crumbs", joined([h("a", { href: address("object") }, "All objects"), ...parent ? ["…"] : [], ...above], () => " / "));
}

/**
 * @param {string} object
 * @param {string} permission
 */
async function describe(object, permission) {
  const isType = !object.includes(":");
  const about = { [isType ? "type" : "object"]: object, limit: 100 };
  const acl = await call("read", about);
  const type = objectLink(split(object).kind);
  const entries = () => pagedTable(["Who", "Effect", "Conditions", ""], "It has no entries of its own.", async (cursor) => {
    const page = cursor ? await call("read", { ...about, cursor }) : acl;
    const rows = (page.entries ?? []).map((entry) =>
      row(sidLink(entry.sid), effect(entry), conditions(entry), h("div", "end", retimeEntryButton(object, entry), removeEntryButton(object, entry))));
    return { rows, cursor: page.cursor, remark: bundlesIn(page.entries ?? []) };
  });
  if (isType) {
    return card(["Entries for ", type], undefined, acl.exists
      ? [note("These decide when an object’s own ACL and its parents have no answer, but a final deny always does. Change them in a policy file."), entries()]
      : note("This type has no ACL. For one object, write type:id."));
  }
  return [
    await crumbs(acl.parent),
    card(["Entries of ", text(object)], [historyLink({ object }), placeButton(object, acl), grantButton(object, "", permission)], acl.exists
      ? [facts(acl, type), entries()]
      : note("It has no ACL, so only the entries for ", type, " apply. Names are exact: check the spelling and the case.")),
    card(["Who may ", text(permission), " it"], undefined, usersWhoReach(object, permission)),
    acl.children ? contents(object, acl.children) : undefined,
  ];
}

/** @param {Entry[]} entries */
function bundlesIn(entries) {
  const named = new Set(entries.flatMap(({ allow, deny }) => deny ?? allow ?? []));
  return known.bundles.map(({ name, mask }) => named.has(name) && note("The bundle ", permissionList([name]), " has ", permissionList(mask), "."));
}

/**
 * @param {Stored} acl
 * @param {Content} type
 */
function facts({ owner, parent, inherit, acl_revision }, type) {
  return note(joined([
    owner && ["Owned by ", sidLink(owner)],
    inherit
      ? [parent && ["Inherits from ", objectLink(parent), " · "], "Falls back on ", type]
      : [parent && ["Lies in ", objectLink(parent), " · "], h("strong", {}, "Does not inherit")],
    `Last changed at revision ${acl_revision}`,
  ].filter(Boolean), () => " · "));
}
