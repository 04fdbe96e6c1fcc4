// What a dry run found, in words.

import { badge, count, folded, h, note, row, table } from "./dom.js";
import { objectLink, permissionList, sidLink, split, text } from "./names.js";
import { opLines } from "./ops.js";

/** @param {Warning[]} warnings */
export const warningsInWords = (warnings = []) => warnings.map(({ message }) => h("p", "hint", h("strong", {}, "Warning: "), text(message)));

/**
 * In a report, a group or a role stands for a caller who brings nothing else.
 * @param {string} sid
 */
const affected = (sid) => [["group", "role"].includes(split(sid).kind) && "a caller with just ", sidLink(sid)];

/** @param {Rehearsal} rehearsal */
export function report({ ops, summary, caveat, next, warnings, impact }) {
  const isOfRules = ops.every(({ op }) => op === "rules.put");
  return [
    summary,
    summary ? folded(`What is stored: ${count(ops.length, "op")}`, () => opLines(ops)) : h("div", "panel", opLines(ops)),
    caveat && h("p", "hint", caveat),
    next && h("p", "hint", "This takes several changes. The preview is of the first, and Apply makes them all."),
    warningsInWords(warnings),
    (isOfRules || impact.rules?.[0]) && h("p", "hint", "The node cannot list who gains or loses by a change of rules. Try the requests that matter."),
    !isOfRules && gainsAndLosses(impact),
  ];
}

/** @param {Impact} impact */
function gainsAndLosses({ changes, cut, conditional }) {
  const rows = changes.map(({ who, object, type, gains, loses }) => row(affected(who), objectLink(object ?? type ?? ""), [
    gains && h("div", {}, badge("good", "gains"), " ", permissionList(gains)),
    loses && h("div", {}, badge("bad", "loses"), " ", permissionList(loses)),
  ]));
  const objects = new Set(changes.map(({ object, type }) => object ?? type));
  const extent = `${count(new Set(changes.map(({ who }) => who)).size, "caller")} on ${count(objects.size, "object")}`;
  return [
    h("h3", {}, "What would change", rows.length > 0 && `: ${cut ? "at least " : ""}${extent}`),
    cut && h("p", "hint", "The change reaches too far to list in full."),
    conditional && h("p", "hint", "Conditions are involved, so callers at other times or with other context may be affected too."),
    rows.length > 0
      ? h("div", { class: "scroll", tabindex: "0" }, table(["Who", "On", "Change"], h("tbody", {}, rows)))
      : !cut && note("Nobody would gain or lose a permission now. Whoever has access keeps it."),
  ];
}
