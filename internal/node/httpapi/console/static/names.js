// How names, entries and times are shown.

import { badge, h, joined } from "./dom.js";
import { address } from "./route.js";

// These would let one name pass for another, or turn the text around them.
const unseen = /([\p{Cc}\p{Cf}\p{Zl}\p{Zp}\p{Default_Ignorable_Code_Point}]|(?! )\p{Zs}|^ | $)/u;

/**
 * Somebody's text, with what the eye would miss spelt out.
 * @param {string} raw
 */
export function text(raw) {
  return h("bdi", {}, raw.split(unseen).map((part, i) =>
    i % 2 === 0 ? part : h("span", "unseen", `U+${part.codePointAt(0)?.toString(16).toUpperCase().padStart(4, "0")}`)));
}

/**
 * Cuts a SID or an object at its first colon.
 * @param {string} whole
 */
export function split(whole) {
  const [kind = "", ...rest] = whole.split(":");
  return { kind, name: rest.join(":") };
}

/**
 * Takes a bare name for a user's.
 * @param {string} typed
 */
export const asSID = (typed) => /^(user:|group:|role:|everyone$|authenticated$)/.test(typed) ? typed : `user:${typed}`;

/**
 * @param {string} typed
 * @returns {Permission}
 */
export const asPermission = (typed) => /^-?\d+$/.test(typed) ? Number(typed) : typed;

/** @param {string} sid */
export function sidLink(sid) {
  const { kind, name } = split(sid);
  if (!name) return h("span", "name crowd", text(sid));
  return h("a", { class: `name ${kind}`, href: address("who", { sid }) }, h("span", "kind", `${kind}:`), text(name));
}

/** @param {string} acl an object, or a bare type */
export function objectLink(acl) {
  const { kind, name } = split(acl);
  return h("a", { class: "name object", href: address("object", { object: acl }) },
    name ? [h("span", "kind", text(kind), ":"), text(name)] : [h("span", "kind", "every "), text(kind)]);
}

/** @param {Permission[]} permissions */
export const permissionList = (permissions) => h("span", "permissions", joined(permissions.map((p) => text(String(p)))));

const clock = new Intl.DateTimeFormat(undefined, {
  year: "numeric", month: "short", day: "numeric", hour: "2-digit", minute: "2-digit", second: "2-digit", hourCycle: "h23", timeZoneName: "short",
});

/** @param {string} moment in RFC 3339 */
export const time = (moment) => h("time", { datetime: moment, title: moment }, clock.format(new Date(moment)));

/** @param {Partial<Entry>} entry */
export const effect = ({ allow, deny, final }) =>
  [badge(deny ? "bad" : "good", final && "final ", deny ? "deny" : "allow"), " ", permissionList(deny ?? allow ?? [])];

/** @param {Partial<Entry>} entry */
export function conditions({ not_before, not_after, schedule, when, audit_success, audit_failure }) {
  const parts = [
    not_before && ["from ", time(not_before)],
    not_after && [Date.parse(not_after) <= Date.now() ? "ended " : "until ", time(not_after)],
    schedule && `${schedule.days.join(" ")} ${schedule.from}–${schedule.to} ${schedule.zone}`,
    when && ["when ", h("code", {}, text(when))],
    (audit_success || audit_failure) && "audited",
  ].filter(Boolean);
  return parts.length > 0 && h("span", "conditions", joined(parts, () => " · "));
}

/** @param {Entry} entry */
export const entryInWords = (entry) => [effect(entry), " to ", sidLink(entry.sid), " ", conditions(entry)];

/** @type {Record<string, string>} why a check came out as it did */
export const reasons = {
  granted: "An entry allows it",
  denied: "An entry denies it",
  no_entry: "No entry allows it",
  no_acl: "Neither the object nor its type has an ACL",
  disabled: "The user is disabled, and so fails every check",
};

/** @param {{roles?: string[], groups?: string[]}} caller */
export function vouchedFor({ roles = [], groups = [] }) {
  const sids = [...roles.map((role) => `role:${role}`), ...groups.map((group) => `group:${group}`)];
  return sids.length > 0 && [" with ", joined(sids.map(sidLink))];
}

/** @param {Rule} rule */
export const ruleTarget = ({ methods, path, method, hosts }) => h("span", "permissions",
  methods && [text(methods.join(",")), " "], text(path ?? method ?? ""), hosts && [" on ", joined(hosts.map(text), () => " or ")]);

/** @param {Rule} rule */
export const ruleDemand = ({ methods: _a, path: _b, method: _c, hosts: _d, attributes = [], access, ...filters }) =>
  [joined([...attributes, ...access ? [access] : []].map((demand) => h("code", {}, text(demand)))), verbatim(filters)];

/** @param {Rule} rule */
export const ruleInWords = (rule) => [ruleTarget(rule), " needs ", ruleDemand(rule)];

/** @param {object} fields */
export function verbatim(fields) {
  const written = JSON.stringify(fields);
  return written !== "{}" && [" ", h("code", {}, text(written.length > 400 ? `${written.slice(0, 400)}…` : written))];
}
