// Why can, or can't, somebody do something?

import { Failure, call, patiently, session } from "./api.js";
import { callerIn, circumstanceFields, circumstances } from "./caller.js";
import { card, h, note, verdict } from "./dom.js";
import { grantButton, removeEntryButton } from "./edit-acl.js";
import { choice, emptyState, field, permissionField, permissionIn, queryForm, timeField } from "./forms.js";
import { later } from "./loading.js";
import { asPermission, entryInWords, objectLink, reasons, sidLink, split, text, time } from "./names.js";
import { drawPath, passedOver } from "./path.js";
import { address } from "./route.js";

/** @typedef {Calls["check"][0]} CheckRequest */

const policies = { past: "As it stood then", today: "Today’s policy at that time" };

/**
 * An address with a time and no more means today's policy, as the API's "at" does.
 * @param {URLSearchParams} query
 */
const policyIn = (query) => query.get("policy") === "past" || !query.get("at") ? "past" : "today";

/** @type {Page} */
export function checkPage(query) {
  const more = h("details", { open: [...circumstances, "at", "revision"].some((name) => query.has(name)) },
    h("summary", {}, "Roles and groups from a token, context, or another time"),
    h("div", "fields", circumstanceFields(query)),
    h("div", "fields",
      timeField("At another time", "at", query.get("at")),
      choice("By which policy", "policy", policyIn(query), Object.keys(policies), policies),
      field("Or as it stood at revision", "revision", query.get("revision"), { placeholder: "the latest", inputmode: "numeric" })));
  return [
    queryForm("check", "Check", [
      field("User", "user", query.get("user"), { placeholder: "empty for anonymous", list: "users" }),
      permissionField(permissionIn(query)),
      field("Object", "object", query.get("object"), { placeholder: "type:id", list: "objects", required: true }),
    ], more),
    h("div", { "aria-live": "polite" }, later(async () => query.get("object") ? answer(await requestIn(query), query) : invitation())),
  ];
}

async function invitation() {
  if (session.isEmpty) {
    return emptyState("This namespace has no policy yet",
      h("p", {}, "So every check is denied. Create an object under ", h("a", { href: address("object") }, "Objects"),
        ", or load a policy with ", h("code", {}, "authz-node apply FILE"), "."));
  }
  const [users, objects] = await Promise.all([call("list.names", { kind: "users", limit: 4 }), call("list.names", { kind: "objects", limit: 4 })]);
  const examples = users.names.flatMap((user, i) => {
    const object = objects.names[i % objects.names.length];
    return object ? h("a", { class: "name", href: address("check", { user, object }) }, "Can ", text(user), " READ ", text(object), "?") : [];
  });
  return emptyState("Why can’t they open it?",
    h("p", {}, "Name a user, a permission and an object, and see which entry decides and how it reaches them."),
    examples.length > 0 && [h("h3", {}, "For example"), h("div", "chips", examples)]);
}

/**
 * @param {URLSearchParams} query
 * @returns {Promise<CheckRequest>}
 */
async function requestIn(query) {
  const [at, revision] = [query.get("at") || undefined, query.get("revision")];
  if (revision && !/^\d+$/.test(revision)) throw new Failure("invalid", "A revision is a whole number.");
  const past = at && !revision && policyIn(query) === "past" ? await patiently("revision", { as_of: at }) : undefined;
  return {
    ...callerIn(query), object: query.get("object") ?? "", permission: asPermission(permissionIn(query)), explain: true,
    at, at_revision: revision ? Number(revision) : past?.revision,
  };
}

/**
 * Says which policy answered, whenever the answer is not about the present.
 * @param {CheckRequest} request
 * @param {URLSearchParams} query
 */
function era({ at, at_revision }, query) {
  /** @param {keyof typeof policies} policy */
  const instead = (policy) => h("a", { href: address("check", { ...Object.fromEntries(query), policy }) }, `See instead: ${policies[policy].toLowerCase()}`);
  if (query.get("revision")) return h("p", "era", h("strong", {}, `As it stood at revision ${at_revision}`), at && [", judged at ", time(at)], ". Later changes do not count.");
  if (!at) return undefined;
  return at_revision === undefined
    ? h("p", "era", h("strong", {}, "Today’s policy"), ", with time limits judged at ", time(at), ". It does not show who had access then. ", instead("past"))
    : h("p", "era", h("strong", {}, "As it stood then"), ", on ", time(at), ". Later changes do not count. ", instead("today"));
}

/**
 * @param {CheckRequest} request
 * @param {URLSearchParams} query
 */
async function answer(request, query) {
  const { allowed, reason, revision, explanation: why } = await patiently("check", request);
  const isPast = request.at_revision !== undefined;
  const isFinal = why.deciding.some(({ entry }) => entry.final);
  const drawn = why.deciding.map((finding) => drawPath(request, why, finding, [
    h("div", {}, h("h3", {}, "The deciding entry"), entryInWords(finding.entry), " on ", objectLink(finding.acl),
      finding.entry.final && note("It holds there and everywhere below, whatever the entries on the way allow.")),
    !isPast && removeEntryButton(finding.acl, finding.entry),
  ]));
  if (drawn.length === 0 && reason !== "disabled") {
    drawn.push(drawPath(request, why, undefined, h("div", {}, h("h3", {}, "No deciding entry"), "What no entry allows is denied.")));
  }
  const reach = Math.max(...why.deciding.map((finding) => why.visited.indexOf(finding.acl)));
  const beyond = why.passed_over?.filter((finding) => reach >= 0 && why.visited.indexOf(finding.acl) > reach) ?? [];
  return [
    h("section", "card",
      era(request, query),
      verdict(allowed,
        [text(request.user ?? "An anonymous caller"), allowed ? " may " : " may not ", text(String(request.permission)), " ", text(request.object)],
        [isFinal ? "A final deny, which no allow overrides" : reasons[reason] ?? reason, `, at revision ${revision}.`,
          why.steady_until && [" A time condition may change this on ", time(why.steady_until), "."]],
        !allowed && !isPast && reason !== "disabled" && !isFinal &&
          grantButton(request.object, request.user ? `user:${request.user}` : "", String(request.permission))),
      !allowed && await hints(request, why),
      drawn,
      why.cut && note("There were more groups, roles or entries than are shown.")),
    beyond.length > 0 && card("Further up, and passed over", undefined, beyond.map((finding) => [objectLink(finding.acl), passedOver(finding)])),
  ];
}

/**
 * Looks for the usual causes of a denial that its explanation does not hold.
 * @param {CheckRequest} request
 * @param {Explanation} why
 */
async function hints({ user, groups, roles, at, at_revision }, why) {
  const top = why.deciding.length === 0 ? why.visited.findLast((acl) => split(acl).name) : undefined;
  const [person, acl] = await Promise.all([
    user ? call("read", { user, at_revision }) : undefined,
    top ? call("read", { object: top, at_revision, limit: 1 }) : undefined,
  ]);
  const lapsed = [...person?.groups ?? [], ...person?.roles ?? []].filter((link) => !why.cut && !why.sids.includes(link.sid));
  return [
    user && !person?.exists && !groups?.length && !roles?.length && ["The policy names ", text(user), " nowhere. Names are exact: check the spelling and the case, and leave out “user:”."],
    top && acl?.parent && !acl.inherit && [objectLink(top), " does not inherit, so what ", objectLink(acl.parent), " allows does not reach it."],
    ...(person?.enabled ? lapsed : []).map(({ sid, not_before, not_after }) => [
      sidLink(sid), at || at_revision !== undefined ? " does not count at that time" : " does not count now", ": it is held only",
      not_before && [" from ", time(not_before)], not_after && [" until ", time(not_after)], ".",
    ]),
  ].map((hint) => hint && h("p", "hint", hint));
}
