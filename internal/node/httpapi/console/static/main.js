// The frame around the pages: where the user is, in which namespace, and with which key.

import { Failure, call, key, listNamespaces, repeat, session } from "./api.js";
import { auditPage } from "./audit.js";
import { checkPage } from "./check.js";
import { badge, button, fill, find, h } from "./dom.js";
import { choice } from "./forms.js";
import { historyPage } from "./history.js";
import { known, learnNames } from "./known.js";
import { problem } from "./loading.js";
import { nodesPage } from "./nodes.js";
import { objectPage } from "./object.js";
import { permissionsPage } from "./permissions.js";
import { address, current, go, redraw } from "./route.js";
import { rulesPage } from "./rules.js";
import { suggestNames } from "./search.js";
import { signIn } from "./signin.js";
import { whoPage } from "./who.js";

const home = { name: "check", title: "Check", draw: checkPage };
const pages = [
  home,
  { name: "object", title: "Objects", draw: objectPage },
  { name: "who", title: "Users", draw: whoPage },
  { name: "rules", title: "Rules", draw: rulesPage },
  { name: "permissions", title: "Permissions", draw: permissionsPage },
  { name: "history", title: "History", draw: historyPage },
  { name: "audit", title: "Audit", draw: auditPage },
  { name: "nodes", title: "Nodes", draw: nodesPage },
];

const main = find("main");
let visit = new AbortController();
let learnt = { namespace: "", revision: -1 };

async function draw() {
  visit.abort();
  const { signal } = visit = new AbortController();
  const focused = document.activeElement?.closest("main, header") ? document.activeElement.getAttribute("name") : null;
  document.querySelector("dialog")?.close();
  fill(find("#notice"));
  if (current().query.get("ns") !== session.namespace.name) fill(find("#lenient"));
  main.setAttribute("aria-busy", "true");
  main.inert = true; // its buttons belong to the former address, and perhaps to another namespace
  const content = await open(signal).catch((error) => signal.aborted ? undefined : closed(Failure.from(error)));
  if (signal.aborted) return;
  fill(main, content).removeAttribute("aria-busy");
  main.inert = false;
  // Focus stays on the field that was in use, and otherwise goes to where the work begins.
  // On a touch screen that would bring up the keyboard, over the page.
  const start = main.querySelector("input[value]") || matchMedia("(pointer: coarse)").matches ? null : main.querySelector("input");
  focus(focused && document.getElementsByName(focused)[0] || start || main.querySelector("h1"));
}

/** @param {HTMLElement | null} element */
function focus(element) {
  element?.focus();
  if (element instanceof HTMLInputElement) element.select();
}

/**
 * @param {AbortSignal} signal
 * @returns {Promise<Content>}
 */
async function open(signal) {
  const { page: asked, query } = current();
  const page = pages.find(({ name }) => name === asked) ?? home;
  const namespaces = await listNamespaces();
  signal.throwIfAborted();
  const wanted = query.get("ns");
  const namespace = namespaces.find(({ name }) => name === (wanted ?? "default")) ?? (wanted ? undefined : namespaces[0]);
  if (!namespace) {
    fill(find("nav"), namespaces.map(({ name }) => h("a", { href: address(page.name, { ns: name }) }, `Open ${name}`)));
    fill(find("#session"), forgetButton());
    return problem(new Failure("forbidden", `This node does not serve ${wanted ? `the namespace “${wanted}”` : "any namespace"} to you.`));
  }
  session.namespace = namespace;
  document.title = `${page.title} · ${namespace.name} · authz-node`;
  fill(find("nav"), pages.map(({ name, title }) => h("a", { href: address(name), "aria-current": name === page.name && "page" }, title)));
  const chooser = choice("Namespace", "ns", namespace.name, namespaces.map(({ name }) => name));
  chooser.addEventListener("change", () => go(address(page.name, { ns: chooser.querySelector("select")?.value })));
  fill(find("#session"), !session.may("write") && badge("plain", "read only"), pulse(signal), chooser, forgetButton());
  await refreshNames(signal);
  return [h("h1", { tabindex: "-1" }, page.title), page.draw(query, signal)];
}

/** @param {AbortSignal} signal */
async function refreshNames(signal) {
  const namespace = session.namespace.name;
  const status = await call("status", {}).catch(() => undefined);
  signal.throwIfAborted();
  session.format = status?.format ?? 1;
  session.isEmpty = status?.empty ?? false;
  if (status) sayIfLenient(status);
  const revision = status?.ready ? status.revision : -1;
  if (revision < 0 || namespace !== learnt.namespace || revision !== learnt.revision) {
    const names = await learnNames();
    signal.throwIfAborted();
    Object.assign(known, names);
    learnt = { namespace, revision };
  }
  signal.throwIfAborted();
}

/** @param {Calls["status"][1]} status */
function sayIfLenient({ ready, strict }) {
  const banner = find("#lenient");
  if (!ready || strict) fill(banner);
  else if (!banner.hasChildNodes()) { // redrawing would undo a selection
    fill(banner, h("strong", {}, "This namespace is not strict,"), " so a slip can end in an allow. To see what it would take: ",
      h("code", {}, `authz-node upgrade --strict --dry-run --namespace ${session.namespace.name}`));
  }
}

/** @param {Failure} failure */
function closed(failure) {
  fill(find("#lenient"));
  fill(find("nav"));
  fill(find("#session"));
  if (failure.code !== "no_key") return problem(failure, redraw);
  const tried = key.get() !== null;
  key.forget();
  return signIn(tried && "The node does not know that key.");
}

const forgetButton = () => key.get() !== null && button("Forget key", () => {
  key.forget();
  redraw();
});

/**
 * Shows how this node is, for as long as the page is open.
 * @param {AbortSignal} signal
 */
function pulse(signal) {
  const state = h("span", { id: "pulse" });
  void repeat(signal, async () => {
    const status = await call("status", {}, signal).catch(() => undefined);
    if (status && !signal.aborted) sayIfLenient(status);
    fill(state, status?.ready ? badge("good", `revision ${status.revision}`) : badge("bad", status ? "not ready" : "no answer"));
    return 3000;
  });
  return state;
}

addEventListener("hashchange", draw);
addEventListener("keydown", (event) => {
  const isTyping = event.target instanceof Element && event.target.closest("input, select, dialog");
  if (event.key === "/" && !isTyping && !event.ctrlKey && !event.metaKey && !event.altKey) {
    event.preventDefault();
    focus(main.querySelector("input"));
  }
});
suggestNames();
void draw();
