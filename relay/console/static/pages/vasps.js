import { get } from "../api.js";
import { h } from "../dom.js";
import { count } from "../format.js";
import { address } from "../navigation.js";
import { card, empty, heading, loaded, table } from "../widgets.js";

const COLUMNS = [
  ["VASP", (row) => h("strong", row.id)],
  ["Short code", (row) => (row.short_code ? h("a", { href: address("messages", { q: row.short_code }), title: "Its messages" }, row.short_code) : "–")],
  ["Messages and reports go to", (row) => row.url ?? "–", "wrap"],
  ["Requests a minute", (row) => (row.per_minute ? count(row.per_minute) : "No limit"), "number"],
  ["Recipients today", (row) => (row.daily_recipients ? `${count(row.recipients_today ?? 0)} of ${count(row.daily_recipients)}` : "No quota"), "number"],
];

export const vasps = () => [
  heading("VASPs", "Services that send by MM7 or the REST API. To change them, edit the configuration and reload it."),
  card(null, loaded(async () => {
    const { vasps: rows } = await get("vasps");
    return rows.length ? table(COLUMNS, rows) : empty("No VASPs", "Add one under ", h("code", "vasps"), " in the configuration.");
  })),
];
