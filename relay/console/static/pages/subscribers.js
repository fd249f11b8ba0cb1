import { put } from "../api.js";
import { h } from "../dom.js";
import { words } from "../format.js";
import { address, go, paged } from "../navigation.js";
import { action, badge, card, checkbox, empty, field, form, heading, table, toast } from "../widgets.js";

const TONES = { active: "good", barred: "bad" };
const save = (number, change) => put(`subscribers/${encodeURIComponent(number)}`, change);

function controls(row, region) {
  const change = (label, values) =>
    action(label, () => save(row.number, values).then(region.refresh), { "aria-label": `${label}: ${row.number}` });
  const barred = row.state === "barred";
  return h("div.row",
    change(row.mms ? "Mark no MMS" : "Mark MMS", { state: barred ? "barred" : "active", mms: !row.mms }),
    change(barred ? "Unbar" : "Bar", { state: barred ? "active" : "barred" }));
}

export function subscribers({ q }) {
  const nothing = q
    ? empty("No subscriber matches", "Give a whole number, or its start with + and the country code.")
    : empty("No subscribers yet", "Add one above, or many with ", h("code", "mmsrelay subscribers import FILE"), ".");
  const list = paged("subscribers", { q }, (page, region) => page.subscribers.length ? table([
    ["Number", (row) => h("a", { href: address("messages", { q: row.number }), title: "Their messages" }, row.number)],
    ["State", (row) => badge(words(row.state), TONES[row.state])],
    ["Gets", (row) => (row.mms ? "MMS" : "A web link")],
    ["Last handset", (row) => row.user_agent || "–", "wrap"],
    ["Change", (row) => controls(row, region), "number"],
  ], page.subscribers) : nothing);

  async function add({ number, link }, element) {
    const saved = await save(number.trim(), { state: "active", mms: !link });
    toast(`${saved.number ?? number} is active.`);
    element.reset();
    await list.refresh();
  }
  return [
    heading("Subscribers", "A barred number can neither send nor receive. One with no MMS gets a text with a link."),
    h("div.columns",
      card(null, form("row", "Search", (values) => go("subscribers", values),
        field("Number, or its start", h("input", { name: "q", type: "search", value: q, "data-focus": true })))),
      card(null, form("row", "Add", add,
        field("New subscriber", h("input", { name: "number", type: "tel", required: true })), checkbox("No MMS", { name: "link" })))),
    card(null, list),
  ];
}
