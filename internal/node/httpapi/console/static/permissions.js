// The names of permissions, and the bundles made of them.

import { Failure, call, same, session } from "./api.js";
import { card, h, note, row, table } from "./dom.js";
import { field, tick } from "./forms.js";
import { later } from "./loading.js";
import { permissionList, text } from "./names.js";
import { changeButton } from "./whatif.js";

const definitions = async () => (await call("read", { settings: true })).permissions ?? [];

const nameField = () => field("Name", "name", "", { required: true });

/** @type {Page} */
export const permissionsPage = () => later(async () => {
  const all = await definitions();
  const rows = all.filter(({ bundle }) => bundle).map((bundle) =>
    row(h("span", "name object", text(bundle.name)), permissionList(bundle.mask), h("div", "end", session.format >= 2 && bundleButton(all, bundle))));
  const define = changeButton("New permission", { fields: nameField, plan: async ({ name }) => ({ ops: [{ op: "permission.define", name }] }) });
  return [
    card("Bundles", bundleButton(all, undefined),
      note("A bundle is one name for several permissions. ", session.format >= 2
        ? "Changing a bundle changes the entries that follow it, denies too."
        : "Changing a bundle takes log format 2."),
      rows.length > 0 ? table(["Bundle", "Has", ""], h("tbody", {}, rows)) : note("There are none yet.")),
    card("Single permissions", define, permissionList(all.flatMap(({ name, bundle }) => bundle ? [] : name))),
  ];
});

/**
 * @param {Definition[]} all
 * @param {Definition | undefined} bundle none makes a new one
 */
function bundleButton(all, bundle) {
  const had = bundle?.mask ?? [];
  const offered = [...new Set([...had, ...all.flatMap(({ name }) => name === bundle?.name ? [] : name)])];
  return changeButton(bundle ? "Edit" : "New bundle", {
    title: bundle && "Change a bundle",
    fields: () => [
      bundle ? h("span", "name object", text(bundle.name)) : nameField(),
      h("div", { class: "whole ticks", role: "group", "aria-label": "Permissions in the bundle" },
        offered.map((permission, i) => tick(permissionList([permission]), `has${i}`, had.includes(permission)))),
    ],
    async plan(values) {
      const mask = offered.filter((_, i) => values[`has${i}`]);
      // A new name for a single permission could never be changed.
      if (mask.length < (bundle ? 1 : 2)) throw new Failure("invalid", `Tick at least ${bundle ? "one permission" : "two permissions"}.`);
      if (!bundle) return { ops: [{ op: "permission.define", name: values.name, mask }] };
      if (!(await definitions()).some((now) => same(now, bundle))) {
        throw new Failure("conflict", "The bundle is no longer as the page shows it. Reload the page.");
      }
      return { ops: same(mask, had) ? [] : [{ op: "permission.define", name: bundle.name, mask, replace: true }] };
    },
  });
}
