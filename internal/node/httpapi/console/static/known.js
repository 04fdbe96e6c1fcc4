// The few names that every page needs, kept until the policy changes.

import { call } from "./api.js";

export const known = {
  /** @type {string[]} */ permissions: [],
  /** @type {Definition[]} */ bundles: [],
  /** @type {string[]} the first thousand */ types: [],
};

/** A failure only leaves fewer names: each page reports its own. */
export async function learnNames() {
  const [settings, types] = await Promise.all([
    call("read", { settings: true }).catch(() => undefined),
    call("list.names", { kind: "types", limit: 1000 }).catch(() => undefined),
  ]);
  return {
    permissions: settings?.permissions?.map(({ name }) => name) ?? ["READ"],
    bundles: settings?.permissions?.filter(({ bundle }) => bundle) ?? [],
    types: types?.names ?? [],
  };
}
