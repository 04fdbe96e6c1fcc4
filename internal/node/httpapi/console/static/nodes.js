// Everybody who holds a copy of the policy, and how far behind each is.

import { call, repeat } from "./api.js";
import { badge, card, count, fill, h, note, row, table } from "./dom.js";
import { problem } from "./loading.js";
import { text } from "./names.js";

const refreshEvery = 2000;

/** @type {Page} */
export function nodesPage(_query, signal) {
  const body = h("div", "stack", h("p", "note loading", "Loading…"));
  void repeat(signal, async () => {
    fill(body, await call("nodes", {}, signal).then(standings, problem));
    return refreshEvery;
  });
  return card("Nodes and replicas", undefined, body);
}

/** @param {Calls["nodes"][1]} reply */
function standings({ nodes, revision }) {
  const rows = nodes.map((node) => row(
    text(node.node),
    node.replica ? "replica in an application" : "node",
    node.ready ? badge("good", "ready") : [badge("bad", "not answering"), " ", node.reason],
    String(node.revision),
    node.lag === 0 ? "none" : badge("warn", `${count(node.lag, "revision")} behind`)));
  return [
    table(["Name", "Kind", "State", "Revision", "Lag"], h("tbody", "standings", rows)),
    note(`Lag is counted from revision ${revision}. A node or replica that cannot prove that it is up to date stops answering.`),
  ];
}
