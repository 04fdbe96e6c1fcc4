// Adding, changing, moving and removing one rule.

import { Failure, readAll, same, session } from "./api.js";
import { h } from "./dom.js";
import { field, listIn } from "./forms.js";
import { ruleInWords } from "./names.js";
import { beforeAndAfter, trialFields, trialIn } from "./trial.js";
import { changeButton } from "./whatif.js";

/** @typedef {{scope: Scope, rules: Rule[], voting: string, query: URLSearchParams}} Book the rules that the page shows, and the request tried on it */
/** @typedef {{key: keyof Rule, label: string, example: string, isList?: boolean, format?: number}} Part */

/** @type {Part[]} */
const demands = [
  { key: "attributes", label: "Roles or other attributes", example: "ROLE_ADMIN, ROLE_HR", isList: true },
  { key: "access", label: "Expression", example: "isAuthenticated()" },
];

/** @type {Record<Scope, Part[]>} */
const parts = {
  web: [
    { key: "path", label: "Path", example: "/admin/**" },
    { key: "methods", label: "Methods", example: "any, or GET, HEAD", isList: true },
    { key: "hosts", label: "Hosts", example: "any", isList: true, format: 2 },
    ...demands,
  ],
  method: [
    { key: "method", label: "Method", example: "Docs.find*" },
    ...demands,
    { key: "pre_filter", label: "Filter before the call", example: "" },
    { key: "filter_arg", label: "Argument to filter", example: "" },
    { key: "post_filter", label: "Filter of the result", example: "" },
    { key: "post_access", label: "Expression after the call", example: "" },
  ],
};

/** @param {string | string[] | undefined} value */
const asTyped = (value) => [value ?? []].flat().join(", ");

/**
 * @param {Book} book
 * @param {Rule} rule
 * @param {number} place
 * @param {number} last
 */
const ruleFields = ({ scope, voting }, rule, place, last) => [
  parts[scope].map(({ key, label, example, format = 1 }, i) => session.format >= format &&
    field(label, `rule.${key}`, asTyped(rule[key]), { placeholder: example, required: i === 0, class: key === "access" && "wide" })),
  field(`Place, from 0 to ${last}`, "place", String(place), { type: "number", min: "0", max: String(last), required: true }),
  h("p", "note whole", voting),
];

/**
 * A field that was not edited keeps its stored value, which may be a name with a comma.
 * @param {Book} book
 * @param {Rule} stored
 * @param {Record<string, string>} values
 * @returns {Rule}
 */
const ruleIn = ({ scope }, stored, values) => ({
  ...stored,
  ...Object.fromEntries(parts[scope].flatMap(({ key, isList }) => {
    const typed = values[`rule.${key}`] ?? "";
    return typed === asTyped(stored[key]) ? [] : [[key, isList ? listIn(typed) : typed || undefined]];
  })),
});

/** @param {Book} book */
const trialPart = ({ scope, query }) => scope === "web" && [h("h3", "whole", "A request to try before and after (optional)"), trialFields(query, false)];

/**
 * @param {Book} book
 * @param {number | undefined} from the place of the rule that goes
 * @param {Rule | undefined} rule the rule that comes
 * @param {Record<string, string>} values
 * @returns {Promise<Plan>}
 */
async function replace({ scope, rules: shown, query }, from, rule, values) {
  // rules.put replaces them all and has no if_revision.
  const { rules: stored = [], decision, acl_voters } = await readAll({ rules: scope });
  if (!same(stored, shown)) throw new Failure("conflict", "The rules are no longer as the page shows them. Reload the page.");
  const rules = stored.filter((_, i) => i !== from);
  if (rule) rules.splice(Number(values.place), 0, rule);
  if (same(rules, stored)) return { ops: [] };
  const ops = [{ op: "rules.put", scope, rules, decision, acl_voters }];
  const gone = from === undefined ? undefined : stored[from];
  return {
    ops,
    summary: [
      h("div", "panel op",
        gone && h("div", {}, `${rule ? "Replace" : "Remove"} rule ${from}: `, ruleInWords(gone)),
        rule && h("div", {}, `${gone ? "with" : "Add"} rule ${Number(values.place)}: `, ruleInWords(rule))),
      values.url && await beforeAndAfter(trialIn(new URLSearchParams({ ...Object.fromEntries(query), ...values })), ops),
    ],
  };
}

/** @param {Book} book */
export const addRuleButton = (book) => changeButton("Add a rule", {
  fields: () => [ruleFields(book, {}, book.rules.length, book.rules.length), trialPart(book)],
  plan: (values) => replace(book, undefined, ruleIn(book, {}, values), values),
});

/**
 * @param {Book} book
 * @param {number} place
 */
export function editRuleButton(book, place) {
  const rule = book.rules[place] ?? {};
  return changeButton("Edit", {
    title: `Change or move rule ${place}`,
    fields: () => [ruleFields(book, rule, place, book.rules.length - 1), trialPart(book)],
    plan: (values) => replace(book, place, ruleIn(book, rule, values), values),
  });
}

/**
 * @param {Book} book
 * @param {number} place
 */
export const removeRuleButton = (book, place) => changeButton("Remove", {
  title: `Remove rule ${place}`,
  destroys: true,
  fields: () => trialPart(book),
  plan: (values) => replace(book, place, undefined, values),
});
