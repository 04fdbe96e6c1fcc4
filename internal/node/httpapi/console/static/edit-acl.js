// Changes to one object's ACL.

import { Failure, call, readAll, same, session } from "./api.js";
import { h } from "./dom.js";
import { choice, field, periodFields, periodIn, permissionField, tick } from "./forms.js";
import { asPermission, asSID, entryInWords, objectLink } from "./names.js";
import { changeButton } from "./whatif.js";

const finalDeny = "final deny";

/**
 * @param {string} object
 * @param {string} sid
 * @param {string} permission
 */
export const grantButton = (object, sid, permission) => changeButton("Grant or deny", {
  title: "Add an entry",
  fields: () => [
    choice("Effect", "effect", "allow", ["allow", "deny", ...session.format >= 2 ? [finalDeny] : []]),
    permissionField(permission),
    field("To", "sid", sid, { placeholder: "ann or group:eng", list: "sids", required: true }),
    periodFields({}),
  ],
  async plan(values) {
    const [effect, opposite] = /** @type {["allow" | "deny", "allow" | "deny"]} */ (values.effect === "allow" ? ["allow", "deny"] : ["deny", "allow"]);
    const entry = {
      sid: asSID(values.sid ?? ""), [effect]: [asPermission(values.permission ?? "")], ...periodIn(values),
      final: values.effect === finalDeny || undefined,
    };
    const acl = await call("read", { object });
    if (!acl.exists) return { ops: [{ op: "acl.put", object, entries: [entry], if_revision: 0 }] };
    // A SID's first match wins, so at the end the entry might change nothing.
    const mayBeShadowed = acl.cursor || acl.entries?.some((other) => other.sid === entry.sid && other[opposite] && !other.final);
    return { ops: [{ op: "entry.add", object, entry, index: mayBeShadowed ? 0 : undefined, if_revision: acl.acl_revision }] };
  },
});

/**
 * A type's entries have no button, since they can only be replaced all at once.
 * @param {string} object
 * @param {Entry} entry
 */
export function removeEntryButton(object, entry) {
  const { sid, allow, deny, final } = entry;
  return object.includes(":") && changeButton(deny ? "Lift" : "Revoke", {
    title: final ? "Lift a final deny" : deny ? "Lift a denial" : "Revoke",
    destroys: true,
    async plan() {
      const { entries = [], acl_revision } = await (deny ? readAll({ object }) : call("read", { object, limit: 1 }));
      // entry.remove takes the permissions from all of a SID's denies, so its other final ones are put back.
      const kept = deny ? entries.filter((other) => other.final && other.sid === sid && !same(other, entry)) : [];
      return {
        ops: [
          { op: "entry.remove", object, sid, allow, deny, if_revision: acl_revision },
          ...kept.map((other) => ({ op: "entry.add", object, entry: other })),
        ],
      };
    },
  });
}

/**
 * @param {string} object
 * @param {Entry} entry
 */
export const retimeEntryButton = (object, entry) => object.includes(":") && changeButton("Time limit", {
  fields: () => periodFields(entry),
  async plan(values) {
    const retimed = { ...entry, ...periodIn(values) };
    if (same(retimed, entry)) return { ops: [] };
    const { entries = [], acl_revision } = await readAll({ object });
    if (!entries.some((other) => same(other, entry))) throw new Failure("conflict", "The entry is no longer as the page shows it. Reload the page.");
    // No op edits an entry, so all of the SID's go, and each comes back to its place.
    const returning = entries.flatMap((other, index) =>
      other.sid === entry.sid ? { op: "entry.add", object, index, entry: same(other, entry) ? retimed : other } : []);
    return {
      ops: [{ op: "entry.remove", object, sid: entry.sid, if_revision: acl_revision }, ...returning],
      mute: ["unknown_name"], // the SID may be named by nothing else between the ops
      summary: h("div", "panel op", h("div", {}, "On ", objectLink(object), ", replace ", entryInWords(entry)), h("div", {}, "with ", entryInWords(retimed))),
    };
  },
});

/**
 * @param {string} object
 * @param {Stored} shown
 */
export function placeButton(object, { exists, owner = "", parent = "", inherit = !exists }) {
  return changeButton(exists ? "Owner and parent" : "Create", {
    title: exists ? "Change the owner, parent or inheritance" : "Give the object an ACL",
    fields: () => [
      field("Owner, who may change its entries", "owner", owner, { placeholder: "nobody", list: "sids" }),
      field("Parent", "parent", parent, { placeholder: "none", list: "objects" }),
      h("div", "whole", tick("Inherit from its parent and its type", "inherit", inherit)),
    ],
    async plan(values) {
      // Only what the user edited is sent, so that an old page cannot put back what somebody else changed.
      const edited = {
        owner: values.owner === owner ? undefined : values.owner && asSID(values.owner),
        parent: values.parent === parent ? undefined : values.parent,
        inherit: Boolean(values.inherit) === inherit ? undefined : !inherit,
      };
      if (!exists) return { ops: [{ op: "acl.put", object, ...edited, if_revision: 0 }] };
      if (same(edited, {})) return { ops: [] };
      const { acl_revision } = await call("read", { object, limit: 1 });
      return { ops: [{ op: "acl.update", object, ...edited, if_revision: acl_revision }] };
    },
  });
}
