// Fields, and the forms that lead to an address.

import { h } from "./dom.js";
import { known } from "./known.js";
import { address, go } from "./route.js";

/** @param {string} value */
const onOneLine = (value) => value.replace(/[\r\n]/g, " ");

/**
 * @param {string} label
 * @param {string} name
 * @param {string | null | undefined} value
 * @param {Record<string, string | boolean>} attributes
 */
export function field(label, name, value, attributes = {}) {
  const input = h("input", { name, value: value ?? "", autocomplete: "off", autocapitalize: "off", spellcheck: "false", ...attributes });
  if (value) input.value = onOneLine(value);
  return h("label", {}, h("span", {}, label), input);
}

/**
 * @param {string} label
 * @param {string} name
 * @param {string} value
 * @param {string[]} options
 * @param {Record<string, string>} [words] for the options that do not read well
 */
export const choice = (label, name, value, options, words) =>
  h("label", "narrow", h("span", {}, label),
    h("select", { name }, [...new Set([...options, value])].map((option) => new Option(words?.[option] ?? option, option, false, option === value))));

/**
 * @param {Content} label
 * @param {string} name
 * @param {boolean} checked
 */
export const tick = (label, name, checked) => h("label", "tick", h("input", { type: "checkbox", name, checked }), label);

/**
 * Shows a time in the browser's zone, to the minute. Its value is in RFC 3339, and stays exact unless it is edited.
 * @param {string} label
 * @param {string} name
 * @param {string | null | undefined} moment
 */
export function timeField(label, name, moment) {
  const date = new Date(moment ?? "");
  const local = date.getTime() ? new Date(date.getTime() - date.getTimezoneOffset() * 60_000).toISOString().slice(0, 16) : "";
  const picker = h("input", { type: "datetime-local", value: local, max: "9999-12-31T23:59" });
  const exact = h("input", { type: "hidden", name, value: moment ?? "" });
  picker.addEventListener("input", () => {
    exact.value = picker.value && new Date(picker.value).toISOString();
  });
  return h("label", "time", h("span", {}, `${label}, in ${Intl.DateTimeFormat().resolvedOptions().timeZone}`), picker, exact);
}

/** @param {Period} period */
export const periodFields = ({ not_before, not_after }) =>
  h("div", "fields whole", timeField("From (optional)", "not_before", not_before), timeField("Until (optional)", "not_after", not_after));

/**
 * @param {Record<string, string>} values
 * @returns {Period}
 */
export const periodIn = ({ not_before, not_after }) => ({ not_before: not_before || undefined, not_after: not_after || undefined });

/** @param {string | undefined} typed names with commas between them */
export function listIn(typed) {
  const names = typed?.split(",").flatMap((name) => name.trim() || []);
  return names?.length ? names : undefined;
}

/** @param {URLSearchParams} query */
export const permissionIn = (query) => query.get("permission") || "READ";

/** @param {string} value */
export const permissionField = (value) => choice("Permission", "permission", value, known.permissions);

/**
 * @param {HTMLFormElement} form
 * @param {(values: Record<string, string>) => void} act
 */
export function onSubmit(form, act) {
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    act(valuesOf(form));
  });
  return form;
}

/** @param {HTMLFormElement} form */
export const valuesOf = (form) => Object.fromEntries([...new FormData(form)].map(([name, value]) => {
  // A field loses line breaks, which must not count as an edit.
  const first = form.querySelector(`input[name="${name}"]`)?.getAttribute("value");
  return [name, first && onOneLine(first) === value ? first : String(value)];
}));

/**
 * A form whose fields become the address of a page.
 * @param {string} page
 * @param {string} verb
 * @param {Content} fields
 * @param {Content} [more]
 */
export const queryForm = (page, verb, fields, more) => onSubmit(
  h("form", "card query", h("div", "fields", fields, h("button", { class: "primary", name: "ask" }, verb)), more),
  (values) => go(address(page, values)));

/**
 * @param {string} title
 * @param {Content[]} content
 */
export const emptyState = (title, ...content) => h("section", "empty", h("h2", {}, title), content);

/**
 * @param {string} subject
 * @param {string} purpose
 */
export const needsAuditScope = (subject, purpose) => emptyState(`${subject} takes a key with the audit or write scope`,
  h("p", {}, purpose, " Keys are set on the node, with ", h("code", {}, "--http-key"), "."));

/**
 * Links to the parts of one page.
 * @param {string} page
 * @param {string} name of the field in the address
 * @param {string} chosen
 * @param {Record<string, string>} titles
 */
export const tabs = (page, name, chosen, titles) => h("div", "tabs", Object.entries(titles).map(([value, title]) =>
  h("a", { href: address(page, { [name]: value }), "aria-current": value === chosen && "true" }, title)));
