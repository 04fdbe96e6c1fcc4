// The rules for URLs and for methods, in their order.

import { call, readAll } from "./api.js";
import { circumstanceFields, circumstances } from "./caller.js";
import { badge, card, h, note, row } from "./dom.js";
import { addRuleButton, editRuleButton, removeRuleButton } from "./edit-rules.js";
import { queryForm, tabs } from "./forms.js";
import { later, pagedTable } from "./loading.js";
import { ruleDemand, ruleTarget, verbatim } from "./names.js";
import { trialCard, trialFields, trialIn } from "./trial.js";

const pageLength = 100;

/** @type {Record<string, string>} */
const strategies = {
  affirmative: "If a rule has several roles, or roles and an expression, any one of them is enough.",
  consensus: "If a rule has roles and an expression, their voters decide by majority.",
  unanimous: "If a rule has several roles, or roles and an expression, all of them must hold.",
};

/** @type {Page} */
export function rulesPage(query) {
  const scope = query.get("scope") === "method" ? "method" : "web";
  return [
    tabs("rules", "scope", scope, { web: "URLs", method: "Methods" }),
    scope === "web" && queryForm("rules", "Try", trialFields(query, true),
      h("details", { open: circumstances.some((name) => query.has(name)) },
        h("summary", {}, "Roles and groups from a token, or context"), h("div", "fields", circumstanceFields(query)))),
    scope === "web" && query.has("url") && h("div", { "aria-live": "polite" }, later(async () => {
      const request = trialIn(query);
      return trialCard(request, await call("authorize.web", request), query);
    })),
    later(() => ruleList(scope, query)),
  ];
}

/**
 * @param {Scope} scope
 * @param {URLSearchParams} query
 */
async function ruleList(scope, query) {
  const { rules = [], decision, acl_voters } = await readAll({ rules: scope });
  const book = { scope, rules, query, voting: strategies[decision?.strategy ?? "affirmative"] ?? "" };
  return card(scope === "web" ? "Rules for URLs" : "Rules for methods", addRuleButton(book),
    note("The first rule that matches decides. What no rule matches is denied. ", book.voting),
    pagedTable(["Rule", "Matches", "Needs", ""], "There are no rules yet.", async (cursor) => {
      const [start, end] = [Number(cursor ?? 0), Number(cursor ?? 0) + pageLength];
      return {
        rows: rules.slice(start, end).map((rule, i) => row(badge("plain", String(start + i)), ruleTarget(rule), ruleDemand(rule),
          h("div", "end", editRuleButton(book, start + i), removeRuleButton(book, start + i)))),
        cursor: end < rules.length ? String(end) : undefined,
      };
    }),
    (decision || acl_voters) && h("details", {}, h("summary", {}, "Voting, which a policy file sets"), verbatim({ decision, acl_voters })));
}
