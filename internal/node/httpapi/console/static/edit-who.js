// Changes to memberships, roles and whether a user is enabled.

import { Failure, readAll, same } from "./api.js";
import { field, periodFields, periodIn } from "./forms.js";
import { asSID, split } from "./names.js";
import { changeButton } from "./whatif.js";

/**
 * @param {string} holder
 * @param {string} held
 * @param {boolean} add
 * @returns {Op}
 */
function linkOp(holder, held, add) {
  const [from, to] = [split(holder), split(held)];
  if (to.kind === "group") return { op: add ? "member.add" : "member.remove", group: to.name, sid: holder };
  if (to.kind !== "role") throw new Failure("invalid", "Write group:NAME or role:NAME.");
  if (from.kind === "role") return { op: add ? "role.include" : "role.exclude", role: from.name, includes: to.name };
  return { op: add ? "role.grant" : "role.revoke", role: to.name, sid: holder };
}

/**
 * Gives a user, group or role something more to hold.
 * @param {string} sid
 */
export function joinButton(sid) {
  const isRole = split(sid).kind === "role";
  return changeButton(isRole ? "Include a role" : "Add to a group or role", {
    fields: () => isRole
      ? field("Role", "held", "", { placeholder: "role:ROLE_USER", list: "roles", required: true })
      : [field("Group or role", "held", "", { placeholder: "group:eng or role:ROLE_ADMIN", list: "held", required: true }), periodFields({})],
    plan: async (values) => ({ ops: [{ ...linkOp(sid, values.held ?? "", true), ...periodIn(values) }] }),
  });
}

/** @param {string} sid of a group or role */
export const addMemberButton = (sid) => changeButton("Add a member", {
  fields: () => [field("User or group", "holder", "", { placeholder: "ann or group:eng", list: "members", required: true }), periodFields({})],
  plan: async (values) => ({ ops: [{ ...linkOp(asSID(values.holder ?? ""), sid, true), ...periodIn(values) }] }),
});

/**
 * One role includes another for good, so that link has no button.
 * @param {string} holder
 * @param {string} held
 * @param {Period} period
 */
export const retimeLinkButton = (holder, held, { not_before, not_after }) => split(holder).kind !== "role" && changeButton("Time limit", {
  fields: () => periodFields({ not_before, not_after }),
  async plan(values) {
    if (same(periodIn(values), { not_before, not_after })) return { ops: [] };
    // The op that sets the times would also bring back a link that somebody has removed.
    const { kind, name } = split(holder);
    const { groups = [], roles = [] } = await readAll({ [kind]: name });
    if (![...groups, ...roles].some((link) => same(link, { sid: held, not_before, not_after }))) {
      throw new Failure("conflict", "The membership is no longer as the page shows it. Reload the page.");
    }
    return { ops: [{ ...linkOp(holder, held, true), ...periodIn(values) }] };
  },
});

/**
 * @param {string} holder
 * @param {string} held
 */
export const removeLinkButton = (holder, held) =>
  changeButton("Remove", { destroys: true, plan: async () => ({ ops: [linkOp(holder, held, false)] }) });

/**
 * @param {string} user
 * @param {boolean} enabled what the user would become
 */
export const enableButton = (user, enabled) =>
  changeButton(enabled ? "Enable" : "Disable", { destroys: !enabled, plan: async () => ({ ops: [{ op: "user.put", user, enabled }] }) });
