// One user, group or role: what it holds, who holds it, and what a user can reach.

import { call } from "./api.js";
import { directory } from "./browse.js";
import { badge, card, h, joined, note, row } from "./dom.js";
import { addMemberButton, enableButton, joinButton, removeLinkButton, retimeLinkButton } from "./edit-who.js";
import { field, permissionField, permissionIn, queryForm } from "./forms.js";
import { historyLink } from "./history.js";
import { known } from "./known.js";
import { later, pagedTable } from "./loading.js";
import { asSID, conditions, sidLink, split, text } from "./names.js";
import { offboardButton } from "./offboard.js";
import { objectsReached } from "./reach.js";

/** How many types are listed when none is asked for. */
const mostTypes = 4;

/** @type {Page} */
export function whoPage(query) {
  const [typed, type, permission] = [query.get("sid"), query.get("type"), permissionIn(query)];
  if (!typed) return directory(query);
  return [
    queryForm("who", "Look up", [
      field("User, group or role", "sid", typed, { placeholder: "ann, group:eng or role:ROLE_ADMIN", list: "sids", required: true }),
      permissionField(permission),
      field("Type of object", "type", type, { placeholder: "such as doc", list: "types" }),
    ]),
    later(() => describe(asSID(typed), permission, type ? [type] : known.types.slice(0, mostTypes))),
  ];
}

/**
 * @param {string} sid
 * @param {string} permission
 * @param {string[]} types
 */
async function describe(sid, permission, types) {
  const { kind, name } = split(sid);
  if (!name) return note("Name one user, group or role.");
  const about = { [kind]: name, limit: 100 };
  const stored = await call("read", about);
  /**
   * @param {Link} link
   * @param {string} relation
   * @param {string} holder
   * @param {string} held
   */
  const linkRow = (link, relation, holder, held) =>
    row(relation, sidLink(link.sid), conditions(link), h("div", "end", retimeLinkButton(holder, held, link), removeLinkButton(holder, held)));
  const links = pagedTable(["Relation", "Who", "Conditions", ""], "It has no memberships or roles.", async (cursor) => {
    const { groups = [], roles = [], members = [], cursor: next } = cursor ? await call("read", { ...about, cursor }) : stored;
    const rows = [
      ...groups.map((link) => linkRow(link, "is a member of", sid, link.sid)),
      ...roles.map((link) => linkRow(link, kind === "role" ? "includes" : "has the role", sid, link.sid)),
      ...members.map((link) => linkRow(link, kind === "role" ? "is held by" : "has the member", link.sid, sid)),
    ];
    return { rows, cursor: next };
  });
  const isDisabled = stored.enabled === false;
  return [
    card([text(sid), " ", isDisabled && badge("bad", "disabled")], [
      historyLink({ sid }), joinButton(sid),
      kind === "user" ? [enableButton(name, isDisabled), offboardButton(name)] : addMemberButton(sid),
    ],
      stored.attributes && note("Attributes: ", h("code", {}, text(JSON.stringify(stored.attributes)))),
      stored.managers?.[0] && note("Managed by ", joined(stored.managers.map(sidLink)), ", who may add and remove its members."),
      stored.exists ? links : note(`The policy names this ${kind} nowhere. Names are exact: check the spelling and the case.`)),
    kind === "user" && card(["What ", text(name), " may ", text(permission)], undefined,
      types.map((type) => [h("h3", {}, "Of type ", h("code", {}, text(type))), objectsReached(name, permission, type)]),
      types.length !== 1 && note(`Name ${types.length > 0 ? "another" : "a"} type of object above to list it.`)),
  ];
}
