// Trying a URL against the web rules.

import { call } from "./api.js";
import { callerIn } from "./caller.js";
import { badge, h, joined, note, verdict } from "./dom.js";
import { choice, field } from "./forms.js";
import { objectLink, permissionList, ruleInWords, sidLink, text } from "./names.js";
import { address } from "./route.js";

/** @type {Record<string, string>} */
const reasons = {
  no_rule: "No rule matches, and what no rule allows is denied",
  bad_path: "The path could be read in two ways, so it is denied before any rule",
  error: "A rule could not be evaluated, which denies",
};

/**
 * @param {URLSearchParams} query
 * @param {boolean} required
 */
export const trialFields = (query, required) => [
  field("User", "user", query.get("user"), { placeholder: "empty for anonymous", list: "users" }),
  choice("Method", "method", query.get("method") || "GET", ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"]),
  field("URL or path", "url", query.get("url"), { placeholder: "https://app.example.com/admin", inputmode: "url", required }),
];

/**
 * @param {URLSearchParams} query
 * @returns {Calls["authorize.web"][0]}
 */
export function trialIn(query) {
  // Not by the URL class: it would clean up the very paths that the node must refuse.
  const [, host, rest] = /^(?:(?:https?:\/\/)?([^/?#]+))?([^#]*)/i.exec(query.get("url")?.trim() ?? "") ?? [];
  const path = (rest?.startsWith("/") ? rest : `/${rest}`).replace(/[^!-~]+/gu, encodeURIComponent);
  return { ...callerIn(query), method: query.get("method") || "GET", host, path, explain: true };
}

/** @param {Calls["authorize.web"][0]} request */
const requestInWords = ({ method, host, path }) => text(`${method} ${path}${host ? ` on ${host}` : ""}`);

/** @param {Ruling} ruling */
const cause = ({ allowed, reason, rule }) => reasons[reason] ?? `Rule ${rule} ${allowed ? "allows" : "denies"} it`;

/**
 * @param {Calls["authorize.web"][0]} request
 * @param {Ruling} ruling
 * @param {URLSearchParams} query
 */
export function trialCard(request, ruling, query) {
  const { allowed, message, revision, rule: index, explanation: { rule, votes = [], missing_roles, checks = [] } = {} } = ruling;
  const cast = votes.filter(({ vote }) => vote !== "abstain");
  const caller = Object.fromEntries(["user", "roles", "groups", "ip"].map((name) => [name, query.get(name) ?? undefined]));
  return h("section", "card",
    verdict(allowed, [text(request.user ?? "An anonymous caller"), allowed ? " may " : " may not ", requestInWords(request)],
      [cause(ruling), `, at revision ${revision}.`]),
    message && h("p", "hint", text(message)),
    rule && h("div", "panel op", h("div", {}, h("strong", {}, `Rule ${index}: `), ruleInWords(rule)),
      cast.length > 1 && note(cast.map(({ voter, vote }) => `The ${voter} voter votes to ${vote}.`).join(" "))),
    missing_roles && h("p", "hint", "The caller lacks ", joined(missing_roles.map((role) => sidLink(`role:${role}`))), "."),
    checks.map((check) => h("div", {}, "It asked for ", permissionList([check.permission].flat()), " on ", objectLink(check.object), ": ",
      outcome(check.allowed), " ",
      [check.permission].flat().length === 1 &&
        h("a", { href: address("check", { ...caller, object: check.object, permission: String(check.permission) }) }, "Why?"))));
}

/** @param {boolean} allowed */
const outcome = (allowed) => allowed ? badge("good", "allowed") : badge("bad", "denied");

/**
 * One request, by the rules as they are and as they would be.
 * @param {Calls["authorize.web"][0]} request
 * @param {Op[]} assume
 */
export async function beforeAndAfter(request, assume) {
  const [before, after] = await Promise.all([call("authorize.web", request), call("authorize.web", { ...request, assume })]);
  return h("div", "panel op",
    h("div", {}, text(request.user ?? "An anonymous caller"), ", ", requestInWords(request)),
    h("div", {}, "Now: ", outcome(before.allowed), " ", cause(before), "."),
    h("div", {}, "After the change: ", outcome(after.allowed), " ", cause(after), "."));
}
