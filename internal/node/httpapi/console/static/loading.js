// Parts of a page that wait for the node, and what they show when it fails them.

import { Failure } from "./api.js";
import { button, fill, h, note, table } from "./dom.js";
import { redraw } from "./route.js";

/** @type {Record<string, string>} */
const headlines = {
  invalid: "That cannot be asked",
  unreachable: "Cannot reach the node",
  stale: "The node is not sure that it is up to date, so it does not answer",
  overloaded: "The node is busy",
  unavailable: "The node cannot reach its log",
  forbidden: "Not permitted",
  no_key: "The key is no longer accepted",
  conflict: "Something changed meanwhile",
  too_large: "That is too large",
  compacted: "That is older than the history kept",
};

/**
 * @param {unknown} error
 * @param {() => void} [retry]
 */
export function problem(error, retry) {
  const failure = Failure.from(error);
  return h("div", { class: "problem", role: "alert" },
    h("strong", {}, headlines[failure.code] ?? "The node refused"),
    h("p", {}, failure.message),
    retry && failure.passing && button("Try again", retry),
    retry && failure.code === "no_key" && button("Enter a key", redraw));
}

/** @param {() => Promise<Content>} load */
export function later(load) {
  const region = h("div", "stack");
  const attempt = async () => {
    fill(region, h("p", "note loading", "Loading…")).setAttribute("aria-busy", "true");
    fill(region, await load().catch((error) => problem(error, attempt))).removeAttribute("aria-busy");
  };
  void attempt();
  return region;
}

/** @typedef {(cursor?: string) => Promise<{rows: HTMLElement[], cursor?: string, remark?: Content, closing?: Content}>} Loader */

/**
 * A list that grows by pages. The first page's remark stands above it, and its closing below.
 * @param {HTMLElement} body which takes the rows
 * @param {Content} empty
 * @param {Loader} load
 * @param {HTMLElement} frame around the body
 */
export const paged = (body, empty, load, frame = body) => later(async () => {
  let page = await load();
  const [trouble, nothing] = [h("div"), note(empty)];
  const more = button("Show more", async () => {
    more.disabled = true;
    try {
      page = await load(page.cursor);
      add();
      page.rows[0]?.querySelector("a")?.focus();
      fill(trouble);
    } catch (error) {
      fill(trouble, problem(error));
    }
    more.disabled = false;
  });
  function add() {
    body.append(...page.rows);
    frame.hidden = !body.hasChildNodes();
    nothing.hidden = body.hasChildNodes() || Boolean(page.cursor);
    if (!page.cursor) more.remove();
  }
  add();
  return [page.remark, frame, nothing, page.cursor && [trouble, more], page.closing];
});

/**
 * @param {string[]} headings
 * @param {Content} empty
 * @param {Loader} load
 */
export function pagedTable(headings, empty, load) {
  const body = h("tbody");
  return paged(body, empty, load, table(headings, body));
}
