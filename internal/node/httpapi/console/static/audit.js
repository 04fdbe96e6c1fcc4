// The decisions that nodes have recorded, newest first.

import { call, session } from "./api.js";
import { badge, card, h, joined, note, row } from "./dom.js";
import { choice, field, needsAuditScope, queryForm, timeField } from "./forms.js";
import { pagedTable } from "./loading.js";
import { entryInWords, objectLink, permissionList, reasons, sidLink, text, time, vouchedFor } from "./names.js";

/** @type {Record<string, string>} */
const levels = {
  entries: "only decisions by entries that are marked as audited",
  denials: "denials, and decisions by entries that are marked as audited",
  all: "every decision",
};

/** @type {Page} */
export function auditPage(query) {
  if (!session.may("audit")) return needsAuditScope("The audit", "It shows who was allowed or denied.");
  const [user, object, outcome, since, until] = ["user", "object", "outcome", "since", "until"].map((name) => query.get(name) || undefined);
  const filter = { user, object, since, until, allowed: outcome ? outcome === "allowed" : undefined };
  return [
    queryForm("audit", "Filter", [
      field("User", "user", user, { placeholder: "any", list: "users" }),
      field("Object", "object", object, { placeholder: "any", list: "objects" }),
      choice("Outcome", "outcome", outcome ?? "", ["", "allowed", "denied"], { "": "any" }),
    ], h("details", { open: Boolean(since ?? until) }, h("summary", {}, "Between two times"),
      h("div", "fields", timeField("From", "since", since), timeField("Before", "until", until)))),
    card("Recorded decisions", undefined,
      pagedTable(["When", "Outcome", "Who", "Asked for", "Why"], "No record matches.", async (cursor) => {
        const [page, status] = await Promise.all([call("audit", { ...filter, newest_first: true, limit: 50, cursor }), call("status", {})]);
        return {
          rows: page.records.map(recordRow),
          cursor: page.cursor,
          remark: [
            note(`This node records ${levels[status.audit_level] ?? status.audit_level}. A missing record does not prove that nobody had access.`),
            Boolean(status.audit?.dropped) && h("p", "hint", `This node has dropped ${status.audit?.dropped} records since it started.`),
          ],
        };
      })),
  ];
}

/** @param {AuditRecord} record */
function recordRow(record) {
  const { allowed, user, ip, object, permission = [], request, host, rule, deciding = [], reason, at, assumed, revision } = record;
  return row(
    h("span", "conditions", time(record.time)),
    [badge(allowed ? "good" : "bad", allowed ? "allowed" : "denied"), assumed && [" ", badge("warn", "only a what-if")]],
    [user ? sidLink(`user:${user}`) : h("span", "name crowd", "anonymous"), vouchedFor(record), ip && note("from ", text(ip))],
    [
      object ? [permissionList(permission), " on ", objectLink(object)] : h("code", {}, text(request ?? ""), host && [" on ", text(host)]),
      at && note("as if at ", time(at)),
    ],
    [
      deciding.length > 0
        ? joined(deciding.map(({ entry, acl }) => [entryInWords(entry), " on ", objectLink(acl)]), () => h("br"))
        : rule === undefined ? (object && reasons[reason]) ?? reason.replace("_", " ") : `Rule ${rule}`,
      note(`at revision ${revision}`),
    ]);
}
