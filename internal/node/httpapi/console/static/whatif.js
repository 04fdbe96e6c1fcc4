// The dialog through which every change goes: first what it would do, and only then the change itself.

import { Failure, call, session } from "./api.js";
import { badge, button, fill, find, h, note } from "./dom.js";
import { field, onSubmit, valuesOf } from "./forms.js";
import { problem } from "./loading.js";
import { report, warningsInWords } from "./report.js";
import { redraw } from "./route.js";

const authorItem = "authz-author";

const newID = () => `console-${crypto.getRandomValues(new BigUint64Array(2)).join("-")}`;

/**
 * @param {Plan} plan
 * @param {Warning[]} warnings
 */
const heeded = ({ mute }, warnings = []) => warnings.filter(({ code }) => !mute?.includes(code));

/**
 * @param {Plan} plan
 * @returns {Promise<Rehearsal>}
 */
async function rehearse(plan) {
  const { log, impact, warnings } = await call("mutate", { ops: plan.ops, dry_run: true });
  return { ...plan, log, id: newID(), warnings: heeded(plan, warnings), impact: /** @type {Impact} */ (impact), attempts: 0 };
}

/** @param {Rehearsal} rehearsal */
const substance = ({ ops, impact, warnings, next }) => JSON.stringify([ops, impact, warnings, Boolean(next)]);

/**
 * Who and why, for the history. Log format 1 would drop both.
 * @param {string | undefined} why
 */
function signatureFields(why) {
  if (session.format < 2) return undefined;
  const fields = h("div", "fields",
    field("Your name, for the history", "author", sessionStorage.getItem(authorItem), { maxlength: "200" }),
    field("Note for the history (optional)", "note", why, { placeholder: "why" }));
  fields.addEventListener("input", (event) => event.stopPropagation()); // they change no effect
  return fields;
}

/** @param {Record<string, string>} values */
function signature({ author, note: why }) {
  if (author === undefined) return {};
  sessionStorage.setItem(authorItem, author);
  return { by: author.trim() ? `${author.trim()} (console)` : "console", note: why || undefined };
}

/**
 * Draws the page anew, under a message.
 * @param {"good" | "warn"} tone
 * @param {Content[]} content
 */
function announce(tone, ...content) {
  redraw();
  fill(find("#notice"), h("div", tone, content)).scrollIntoView({ block: "nearest" });
}

/**
 * A button that proposes a change. Only a user who may write gets it.
 * @param {string} label
 * @param {Change} change
 */
export const changeButton = (label, change) => session.may("write") && button(`${label}…`, () => propose(change.title ?? label, change));

/**
 * @param {string} title
 * @param {Change} change
 */
function propose(title, { fields, plan, destroys, why }) {
  /** @type {Rehearsal | undefined} what the user is looking at, and so all that Apply may send */
  let shown;
  /** @type {Content} what the page must say if the dialog closes now */
  let unsettled;
  let edits = 0;
  const outcome = h("div", { class: "stack outcome", "aria-live": "polite" });
  const applyButton = button("Apply", apply, destroys ? "primary danger" : "primary");
  const controls = h("fieldset", "stack", fields && h("div", "fields", fields()), outcome, signatureFields(why),
    h("div", "actions", button("Cancel", () => dialog.close()), h("button", {}, "Preview"), applyButton));
  const form = h("form", "stack", h("h2", { id: "change-title" }, title, " ", badge("plain", session.namespace.name)), controls);
  const dialog = h("dialog", { "aria-labelledby": "change-title" }, form);

  /**
   * @param {Rehearsal | undefined} rehearsal
   * @param {Content[]} remarks
   */
  function show(rehearsal, ...remarks) {
    shown = rehearsal;
    applyButton.disabled = !rehearsal;
    fill(outcome, remarks, rehearsal && report(rehearsal));
    // On a small screen Apply is in view even when a long form hides what it would do.
    if (rehearsal || outcome.querySelector(".problem")) outcome.scrollIntoView({ block: "nearest" });
  }

  function invalidate() {
    show(undefined, note("Preview shows what would change. Nothing changes until you apply it."));
    edits++;
  }

  /**
   * Plans the change on the latest policy and shows it, unless it is what the user has agreed to.
   * @param {Rehearsal} [agreed]
   * @returns {Promise<boolean>} whether the agreement holds
   */
  async function consider(agreed) {
    const asked = ++edits;
    try {
      const planned = await plan(valuesOf(form));
      const latest = planned.ops.length > 0 ? await rehearse(planned) : undefined;
      if (asked !== edits || !dialog.open) return false;
      if (latest && agreed && substance(latest) === substance(agreed)) return true;
      show(latest,
        agreed && h("p", { class: "hint", role: "alert" }, "The policy changed since the preview, so this was not applied. This is the effect now."),
        !latest && (planned.summary ?? note("There is nothing to change so far.")));
    } catch (error) {
      if (asked === edits) show(undefined, problem(error), agreed && !unsettled && note("Nothing was changed."));
    }
    return false;
  }

  function preview() {
    show(undefined, h("p", "note loading", "Working out who is affected…"));
    void consider();
  }

  async function apply() {
    const agreed = shown;
    // A half-typed time has no value and fires no event, so the preview would be of a change without it.
    if (!agreed || !form.reportValidity()) return;
    applyButton.disabled = true;
    // if_revision guards only an ACL, and a change elsewhere, such as a new member, also alters who is affected.
    if (agreed.attempts > 0 || await consider(agreed)) await store(agreed);
  }

  /** @param {Rehearsal} agreed */
  async function store(agreed) {
    const common = { log: agreed.log, wait: /** @type {const} */ ("all"), ...signature(valuesOf(form)) };
    const before = unsettled;
    let isBegun = false;
    controls.disabled = true;
    unsettled = "The change may or may not have been stored. Look before you rely on it.";
    try {
      agreed.attempts++;
      let { revision, warnings = [] } = await call("mutate", { ops: agreed.ops, id: agreed.id, ...common });
      for (let { next } = agreed; next;) {
        isBegun = true;
        unsettled = `The change is not finished: only part of it is known to be stored, up to revision ${revision}. Make it again to do the rest.`;
        show(undefined, note(`Stored as revision ${revision}. Going on with the rest…`));
        const part = await next();
        if (!dialog.open) return;
        if (part.ops.length === 0) break;
        const reply = await call("mutate", { ops: part.ops, id: newID(), ...common });
        [revision, warnings, next] = [reply.revision, [...warnings, ...reply.warnings ?? []], part.next];
      }
      unsettled = undefined;
      dialog.close();
      announce("good", `Applied as revision ${revision}.`, warningsInWords(heeded(agreed, warnings)));
    } catch (error) {
      if (!isBegun && Failure.from(error).passing) {
        show(agreed, problem(error), note("The change may have been stored. Applying it again is safe: it takes effect only once."));
        return;
      }
      if (!isBegun) unsettled = before;
      show(undefined, problem(error), unsettled ? h("p", "hint", unsettled) : note("Nothing was changed. Preview it again."));
    } finally {
      controls.disabled = false;
      if (!dialog.open && unsettled) announce("warn", unsettled);
    }
  }

  onSubmit(form, preview).addEventListener("input", invalidate);
  dialog.addEventListener("close", () => {
    dialog.remove();
    if (unsettled) announce("warn", unsettled);
  });
  document.body.append(dialog);
  dialog.showModal();
  invalidate();
  const missing = form.querySelector("input:invalid");
  if (missing instanceof HTMLElement) missing.focus();
  else preview();
}
