// Building elements. Nothing here parses markup, so a name is always text.

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {string | Record<string, string | boolean | undefined>} attributes a string is the class
 * @param {Content[]} content
 */
export function h(tag, attributes = {}, ...content) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(typeof attributes === "string" ? { class: attributes } : attributes)) {
    if (value) element.setAttribute(name, value === true ? "" : value);
  }
  return fill(element, content);
}

/**
 * Replaces what an element holds.
 * @template {Element} E
 * @param {E} element
 * @param {Content[]} content
 */
export function fill(element, ...content) {
  element.replaceChildren();
  /** @param {Content} part */
  const add = (part) => {
    if (Array.isArray(part)) part.forEach(add);
    else if (part) element.append(part);
  };
  add(content);
  return element;
}

/** @param {string} selector of something that index.html has */
export function find(selector) {
  return /** @type {HTMLElement} */ (document.querySelector(selector));
}

/**
 * @param {Content[]} items
 * @param {() => Content} between
 * @returns {Content}
 */
export const joined = (items, between = () => ", ") => items.map((item, i) => [i > 0 && between(), item]);

/**
 * @param {string} label
 * @param {() => void} act
 * @param {string} [style]
 */
export function button(label, act, style) {
  const element = h("button", { type: "button", class: style }, label);
  element.addEventListener("click", act);
  return element;
}

/**
 * @param {string[]} headings
 * @param {HTMLElement} body
 */
export const table = (headings, body) =>
  h("table", {}, h("thead", {}, h("tr", {}, headings.map((text) => h("th", { scope: "col" }, text)))), body);

/** @param {Content[]} cells */
export const row = (...cells) => h("tr", {}, cells.map((cell) => h("td", {}, cell)));

/**
 * @param {Content} title
 * @param {Content} actions
 * @param {Content[]} content
 */
export const card = (title, actions, ...content) =>
  h("section", "card", h("div", "card-head", h("h2", {}, title), h("div", "actions", actions)), content);

/** @param {Content[]} content */
export const note = (...content) => h("p", "note", content);

/**
 * @param {"good" | "bad" | "warn" | "plain"} tone
 * @param {Content[]} content
 */
export const badge = (tone, ...content) => h("span", `badge ${tone}`, content);

/**
 * @param {boolean} allowed
 * @param {Content} headline
 * @param {Content} cause
 * @param {Content} [actions]
 */
export const verdict = (allowed, headline, cause, actions) => h("div", `verdict ${allowed ? "good" : "bad"}`,
  h("strong", {}, allowed ? "Allowed" : "Denied"), h("div", {}, h("h2", {}, headline), note(cause)), h("div", "actions", actions));

/**
 * Content that is drawn only once it is opened.
 * @param {string} summary
 * @param {() => Content} draw
 */
export function folded(summary, draw) {
  const details = h("details", {}, h("summary", {}, summary));
  details.addEventListener("toggle", () => details.append(h("div", {}, draw())), { once: true });
  return details;
}

/**
 * @param {number} n
 * @param {string} one
 */
export const count = (n, one, many = `${one}s`) => `${n.toLocaleString("en")} ${n === 1 ? one : many}`;
