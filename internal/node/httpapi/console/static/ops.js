// Ops in words, for history and for a change about to be made.

import { count, folded, h, joined } from "./dom.js";
import { conditions, effect, entryInWords, objectLink, permissionList, ruleInWords, sidLink, verbatim } from "./names.js";

const mostItems = 4;
const everywhere = " from every membership, entry and ownership";

/**
 * What has no sentence of its own is shown as it was written, so that nothing is hidden.
 * @param {Op} op
 * @returns {Content}
 */
function opInWords(op) {
  const { op: kind, object, type, user, if_revision: _, ...rest } = op;
  const [target, sid] = [objectLink(object ?? type ?? ""), sidLink(op.sid ?? "")];
  const [group, role] = [sidLink(`group:${op.group}`), sidLink(`role:${op.role}`)];
  switch (kind) {
    case "member.add": return ["Add ", sid, " to ", group, " ", conditions(op)];
    case "member.remove": return ["Remove ", sid, " from ", group];
    case "role.grant": return ["Give ", role, " to ", sid, " ", conditions(op)];
    case "role.revoke": return ["Take ", role, " from ", sid];
    case "role.include": return ["Make ", role, " include ", sidLink(`role:${op.includes}`)];
    case "role.exclude": return ["Make ", role, " no longer include ", sidLink(`role:${op.includes}`)];
    case "user.put":
      return [op.enabled === undefined ? "Record " : op.enabled ? "Enable " : "Disable ", sidLink(`user:${user}`),
        op.attributes && [", with the attributes", verbatim(op.attributes) || " cleared"]];
    case "user.delete": return ["Delete ", sidLink(`user:${user}`), everywhere];
    case "group.delete": return ["Delete ", group, everywhere];
    case "role.delete": return ["Delete ", role, everywhere];
    case "user.rename": return ["Rename ", sidLink(`user:${user}`), " to ", sidLink(`user:${op.new_name}`)];
    case "group.rename": return ["Rename ", group, " to ", sidLink(`group:${op.new_name}`)];
    case "group.put": return ["Let ", op.managers?.length ? joined(op.managers.map(sidLink)) : "nobody", " manage ", group];
    case "format.upgrade": return `Upgrade the log to format ${op.to}`;
    case "time.reset": return "Set log time back to the present";
    case "settings.set": {
      const { strict, ...others } = rest;
      return [strict === undefined ? "Change the settings" : `Turn strict ${strict ? "on" : "off"}`, verbatim(others)];
    }
    case "permission.define":
      return [op.replace ? "Change the bundle " : "Define the permission ", permissionList([op.name ?? ""]),
        op.mask !== undefined && [op.replace ? " to " : " as ", permissionList([op.mask].flat())]];
    case "rules.put": {
      const { scope, rules = [], ...others } = rest;
      return [`Set the ${scope} rules`, verbatim(others), firstOf(rules, ruleInWords, "more rule")];
    }
    case "entry.add":
      return ["On ", target, op.create && ` (${op.new ? "a new object, " : ""}given an ACL if it has none)`,
        op.index === 0 ? ", put first: " : op.index ? `, add as entry ${op.index}: ` : ", add: ", op.entry && entryInWords(op.entry)];
    case "entry.remove":
      return ["On ", target, ", remove ", op.allow || op.deny ? [effect(op), " from the entries of "] : "every entry of ", sid];
    case "acl.update":
      return ["On ", target, ", ", joined([
        op.owner !== undefined && (op.owner ? ["make ", sidLink(op.owner), " the owner"] : "clear the owner"),
        op.parent !== undefined && (op.parent ? ["make ", objectLink(op.parent), " the parent"] : "clear the parent"),
        op.inherit !== undefined && (op.inherit ? "inherit" : "stop inheriting"),
      ].filter(Boolean))];
    case "acl.delete": return ["Delete the ACL of ", target, verbatim(rest)];
    case "acl.put":
    case "type.put": {
      const { entries = [], parent, owner, inherit, ...others } = rest;
      return [
        "Set the ACL of ", target, parent && [" in ", objectLink(parent)], owner && [", owned by ", sidLink(owner)],
        inherit === false && ", not inheriting", verbatim(others), firstOf(entries, entryInWords, "more entry", "more entries"),
      ];
    }
    default: return [h("code", {}, kind), " ", object && target, user && sidLink(`user:${user}`), verbatim(rest)];
  }
}

/**
 * @template Item
 * @param {Item[]} items
 * @param {(item: Item) => Content} inWords
 * @param {string} noun
 * @param {string} [plural]
 */
function firstOf(items, inWords, noun, plural) {
  /** @param {Item[]} some */
  const lines = (some) => some.map((item) => h("div", "op", inWords(item)));
  const rest = items.slice(mostItems);
  return h("div", "lines", lines(items.slice(0, mostItems)), rest.length > 0 && folded(count(rest.length, noun, plural), () => lines(rest)));
}

/** @param {Op[]} ops */
export const opLines = (ops) => firstOf(ops, opInWords, "more op");
