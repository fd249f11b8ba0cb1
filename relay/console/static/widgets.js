// The pieces that pages are made of.
import { fill, h } from "./dom.js";

const TOAST_MS = 6000;
let toastTimer;

export const heading = (title, about, ...actions) =>
  h("div.row", h(actions.flat().length > 1 ? "div.grow.title" : "div.grow", h("h1", title), about && h("p.muted", about)), actions);
export const card = (title, ...content) => h("section.card.stack", title && h("h2", title), content);
export const tile = (title, value) => h("div.card", h("p.muted", title), h("p.figure", value));
export const badge = (text, tone = "plain") => h(`span.badge.${tone}`, text);
export const empty = (title, ...hint) => h("p.empty", h("strong", title), hint);
export const field = (label, control) => h("label.grow", h("span", label), control);
export const choice = (label, name, options, chosen) =>
  h("label", h("span", label), h("select", { name, "aria-label": label },
    Object.entries(options).map(([value, text]) => h("option", { value, selected: value === chosen }, text))));
export const checkbox = (label, attributes) => h("label.check", h("input", { type: "checkbox", ...attributes }), label);
export const notice = (tone, ...content) => h(`div.notice.${tone}`, { role: tone === "bad" && "alert" }, content);
export const facts = (pairs) =>
  h("dl.facts", Object.entries(pairs).map(([name, value]) => value && h("div", h("dt", name), h("dd", value))));

/** A column is [title, row => cell, optional class]. `note` may give something to show under a row. */
export function table(columns, rows, note = () => null) {
  const head = columns.map(([title, , kind]) => h("th", { scope: "col", class: kind }, title));
  const line = (row) => h("tr", columns.map(([title, cell, kind]) => h("td", { class: kind, "data-title": title }, cell(row))));
  const noted = (content) => content && h("tr.note", h("td", { colspan: columns.length }, content));
  return h("div.scroll", h("table", { class: columns.length > 4 && "wide" }, h("thead", h("tr", head)), h("tbody", rows.map((row) => [line(row), noted(note(row))]))));
}

export function toast(text, tone = "good") {
  const place = document.getElementById("toast");
  fill(place, notice(tone, text));
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => fill(place), TOAST_MS);
}

/** A region that shows what `draw` gives, or that it is loading, or why it failed. */
export function loaded(draw) {
  const region = h("div.stack", h("p.empty", "Loading…"));
  let latest = 0;
  region.refresh = async () => {
    const turn = ++latest;
    const focused = () => [...region.querySelectorAll("button")].indexOf(document.activeElement);
    const content = await draw().catch((error) =>
      notice("bad", h("p", error.message), h("div", h("button", { onclick: region.refresh }, "Try again"))));
    if (turn !== latest) return;
    const position = focused();
    fill(region, content);
    region.querySelectorAll("button")[position]?.focus();
  };
  region.refresh();
  return region;
}

/** Marked, not disabled: a disabled button would lose the keyboard's focus. */
async function once(button, work, failed) {
  if (button.ariaDisabled) return;
  button.ariaDisabled = "true";
  try {
    await work();
  } catch (error) {
    failed(error.message);
  } finally {
    button.ariaDisabled = null;
  }
}

export function action(label, work, attributes = {}) {
  const onclick = () => once(button, work, (reason) => toast(reason, "bad"));
  const button = h("button", { type: "button", onclick, ...attributes }, label);
  return button;
}

/** `submit` gets the form's values. Its failure is shown below the form. */
export function form(layout, label, submit, ...fields) {
  const button = h("button.primary", label);
  const fault = h("div.slot");
  const onsubmit = (event) => {
    event.preventDefault();
    fill(fault);
    const values = Object.fromEntries(new FormData(event.target));
    once(button, () => submit(values, event.target), (reason) => fill(fault, notice("bad", reason)));
  };
  return h("div.stack", h(`form.${layout}`, { onsubmit }, fields, h("div", button)), fault);
}

export function confirmed(question, consequence, verb) {
  const buttons = h("div.row", h("button", "Go back"), h("button.danger", { value: "yes" }, verb));
  const body = h("form.stack", h("h2", question), h("p", consequence), buttons);
  const dialog = h("dialog", { "aria-label": question }, body);
  body.method = "dialog";
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) =>
    dialog.addEventListener("close", () => {
      dialog.remove();
      resolve(dialog.returnValue === "yes");
    }));
}

/** Repeat until the page is left, resting while the tab is hidden. */
export async function poll(signal, milliseconds, work) {
  while (!signal.aborted) {
    if (!document.hidden) await work();
    await new Promise((resolve) => setTimeout(resolve, milliseconds));
  }
}

/** A region that follows what `load` gives. It is left alone while that stays the same, so that focus and selected text stay. */
export function live(signal, milliseconds, load, draw) {
  const [fault, content] = [h("div.slot"), h("div.stack", h("p.empty", "Loading…"))];
  let shown = "";
  poll(signal, milliseconds, async () => {
    try {
      const answer = await load();
      fill(fault);
      if (JSON.stringify(answer) !== shown) fill(content, draw(answer));
      shown = JSON.stringify(answer);
    } catch (error) {
      if (!fault.firstChild) fill(fault, notice("bad", h("strong", "This is not current. Trying again…"), error.message));
    }
  });
  return h("div.stack", fault, content);
}
