// The log of changes, newest first, followed as it grows.

import { Failure, call, repeat, session } from "./api.js";
import { badge, button, card, count, fill, h, note } from "./dom.js";
import { field, needsAuditScope, queryForm } from "./forms.js";
import { later, problem } from "./loading.js";
import { asSID, sidLink, text, time, vouchedFor } from "./names.js";
import { opLines } from "./ops.js";
import { address, redraw } from "./route.js";
import { undoButton } from "./undo.js";

const pageLength = 30;
/** Following stops here, so that a tab left open on a busy log does not grow without end. */
const mostFollowed = 2000;

/** @param {HistoryFilter} filter */
export const historyLink = (filter) => session.may("audit") && h("a", { href: address("history", { ...filter }) }, "History");

/** @type {Page} */
export function historyPage(query, signal) {
  if (!session.may("audit")) return needsAuditScope("History", "It shows who changed what.");
  const sid = query.get("sid");
  const filter = { object: query.get("object") || undefined, sid: sid ? asSID(sid) : undefined };
  return [
    queryForm("history", "Filter", [
      field("Object", "object", filter.object, { placeholder: "any", list: "objects" }),
      field("User, group or role", "sid", sid, { placeholder: "any", list: "sids" }),
    ]),
    later(() => timeline(filter, signal)),
  ];
}

/** @param {HistoryRecord} record */
function recordItem({ revision, time: when, verdict, error, repeat_of, actor, by, note: reason, ops, op_count, cut }) {
  const isForGood = ops.some(({ op }) => op === "format.upgrade" || op === "time.reset");
  return h("li", verdict,
    h("div", "when", h("strong", {}, `Revision ${revision}`), time(when),
      by && h("span", "by", "by ", text(by)), actor && h("span", {}, "actor ", sidLink(`user:${actor.user}`), vouchedFor(actor)),
      !by && !actor && h("span", {}, "author not recorded")),
    h("div", "what",
      verdict !== "applied" && h("div", {}, badge(error ? "bad" : "plain", verdict), " It changed nothing: ", error?.message ?? `it repeats revision ${repeat_of}`),
      reason && h("div", "reason", "Note: ", text(reason)),
      opLines(ops),
      (op_count > ops.length || cut) && note(cut ? "It is too large to show in full." : `${count(op_count - ops.length, "other op")} did not match the filter.`)),
    h("div", "end", verdict === "applied" && !isForGood && undoButton(revision)));
}

/**
 * @param {HistoryFilter} filter
 * @param {AbortSignal} signal
 */
async function timeline(filter, signal) {
  const list = h("ol", "timeline");
  const [state, trouble] = [h("span", { role: "status" }), h("div")];
  const nothing = note(filter.object || filter.sid ? "No change matches. One that does will appear here." : "Nothing has changed yet. Changes will appear here as they are made.");

  /** @param {string} [cursor] */
  async function older(cursor) {
    const page = await call("history", { ...filter, newest_first: true, limit: pageLength, cursor }, signal);
    list.append(...page.records.map(recordItem));
    nothing.hidden = list.childElementCount > 0 || Boolean(page.cursor);
    const more = button("Show older", () => {
      more.replaceWith(later(async () => (await older(page.cursor)).footer));
    });
    const footer = page.cursor ? more : page.compacted ? note(`History up to revision ${page.compacted} is no longer kept.`) : undefined;
    return { page, footer };
  }

  const { page: { log, revision }, footer } = await older();
  let [after, followed] = [revision, 0];
  const stop = new AbortController();
  const following = AbortSignal.any([signal, stop.signal]);
  /** @param {Content[]} why */
  const halt = (...why) => {
    stop.abort();
    fill(state, badge("warn", "stopped"));
    fill(trouble, why, button("Start again", redraw));
  };
  fill(state, badge("good", "live"));
  void repeat(following, async () => {
    try {
      const news = await call("watch", { ...filter, after, log }, following);
      after = news.revision;
      for (const record of news.records) {
        list.prepend(recordItem(record));
        list.firstElementChild?.classList.add("new");
        nothing.hidden = true;
      }
      if (state.textContent !== "live") fill(state, badge("good", "live"));
      if ((followed += news.records.length) > mostFollowed) halt(note("Many changes have arrived, so newer ones are not shown."));
      return 100;
    } catch (error) {
      if (Failure.from(error).passing) fill(state, badge("warn", "reconnecting"));
      else halt(problem(error));
      return 2000;
    }
  });
  return card("Changes", state, trouble, session.format < 2 && note("This namespace has log format 1, which keeps no author or note."), nothing, list, footer);
}
