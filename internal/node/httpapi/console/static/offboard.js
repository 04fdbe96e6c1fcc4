// Taking everything from somebody who has left.

import { call } from "./api.js";
import { count, h, joined, note } from "./dom.js";
import { field } from "./forms.js";
import { asSID, objectLink, sidLink, text } from "./names.js";
import { changeButton } from "./whatif.js";

const mostNamed = 12;

/** @param {string} user */
export const offboardButton = (user) => changeButton("Offboard", {
  title: "Offboard a user",
  destroys: true,
  fields: () => field("Hand what they own to (optional)", "heir", "", { placeholder: "bob or group:eng", list: "sids" }),
  plan: ({ heir }) => planFor(user, heir ? asSID(heir) : undefined),
});

/**
 * @param {string} user
 * @param {string | undefined} heir
 * @returns {Promise<Plan>}
 */
async function planFor(user, heir) {
  const found = await call("plan.offboard", { user, heir });
  return {
    ops: found.ops,
    summary: found.ops.length > 0 ? holdings(user, heir, found)
      : found.exists ? note(text(user), " is disabled, and has nothing left to take.")
        : h("p", "hint", "The policy names ", text(user), " nowhere, so there is nothing to take. Check the spelling. To refuse a token with this name, use Disable."),
    caveat: found.named_in && ["These spell out the name, and stay as they are: ", joined(found.named_in.map(text)), "."],
    next: found.more ? () => planFor(user, heir) : undefined,
  };
}

/**
 * @param {string} user
 * @param {string | undefined} heir
 * @param {Calls["plan.offboard"][1]} found
 */
function holdings(user, heir, { groups, roles, manages, owns, owns_count, entries, entries_count, withheld = [] }) {
  /**
   * @param {Content} what
   * @param {Content[]} names
   */
  const line = (what, names, total = names.length) => total > 0 &&
    h("div", {}, what, ": ", joined(names.slice(0, mostNamed), () => " "), total > mostNamed && ` and ${(total - mostNamed).toLocaleString("en")} more`);
  return h("div", "panel op",
    h("div", {}, sidLink(`user:${user}`), " will be disabled, and fail every check."),
    line("Leaves", groups.map((group) => sidLink(`group:${group}`))),
    line("Loses", roles.map((role) => sidLink(`role:${role}`))),
    line("No longer manages", manages.map((group) => sidLink(`group:${group}`))),
    line(["Loses the entries on ", count(entries_count, "ACL")], entries.map(objectLink), entries_count),
    line(heir
      ? ["Hands ", count(owns_count, "object"), " to ", sidLink(heir), ", with the user’s own allows on them"]
      : ["Leaves ", count(owns_count, "object"), " without an owner"], owns.map(objectLink), owns_count),
    line("A deny keeps some allows from being handed over", withheld.map(objectLink)));
}
