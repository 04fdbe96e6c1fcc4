// Who is asking, as a form and as part of a request.

import { Failure } from "./api.js";
import { field, listIn } from "./forms.js";

export const circumstances = ["roles", "groups", "ip", "context"];

/** @param {URLSearchParams} query */
export const circumstanceFields = (query) => [
  field("Roles", "roles", query.get("roles"), { placeholder: "ROLE_A, ROLE_B", list: "roles" }),
  field("Groups", "groups", query.get("groups"), { placeholder: "eng, finance", list: "groups" }),
  field("IP address", "ip", query.get("ip"), { placeholder: "10.0.0.7" }),
  field("Context, in JSON", "context", query.get("context"), { placeholder: '{"amount": 250}' }),
];

/**
 * @param {URLSearchParams} query
 * @returns {Caller}
 */
export function callerIn(query) {
  /** @param {string} name */
  const given = (name) => query.get(name) || undefined;
  /** @param {"role" | "group"} kind */
  const vouched = (kind) => listIn(given(`${kind}s`))?.map((name) => name.replace(new RegExp(`^${kind}:`), ""));
  const context = given("context");
  return { user: given("user"), roles: vouched("role"), groups: vouched("group"), ip: given("ip"), context: context && parseContext(context) };
}

/**
 * @param {string} typed
 * @returns {unknown}
 */
function parseContext(typed) {
  try {
    return JSON.parse(typed);
  } catch {
    throw new Failure("invalid", 'The context must be a JSON object, such as {"amount": 250}.');
  }
}
