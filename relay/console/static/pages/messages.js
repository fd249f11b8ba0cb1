import { h } from "../dom.js";
import { count, size, time } from "../format.js";
import { address, go, messageLink, paged } from "../navigation.js";
import { badge, card, empty, field, form, heading, table } from "../widgets.js";

const ROLES = { any: "Sender or recipient", sender: "Sender", recipient: "Recipient" };

const COLUMNS = [
  ["Subject", (row) => messageLink(row.id, h("bdi", row.subject || "(no subject)")), "wrap"],
  ["Status", (row) => (row.waiting ? badge(`${count(row.waiting)} waiting`, "warn") : badge("Settled"))],
  ["From", (row) => row.sender],
  ["Accepted", (row) => time(row.accepted_at)],
  ["By", (row) => row.interface.toUpperCase()],
  ["Message-ID", (row) => h("code", row.id)],
  ["Recipients", (row) => count(row.recipients), "number"],
  ["Size", (row) => size(row.size), "number"],
];

export function messages({ q, role }) {
  const roles = Object.entries(ROLES).map(([value, name]) => h("option", { value, selected: value === role }, name));
  const nothing = q
    ? empty("No message matches", "Give a whole number, address or Message-ID.")
    : empty("No messages yet", h("a", { href: address("handset") }, "Send one from the virtual handset"));
  return [
    heading("Messages", "The newest first."),
    form("row", "Search", (values) => go("messages", values),
      field("Number or Message-ID", h("input", { name: "q", type: "search", value: q, "data-focus": true })),
      h("label", h("span", "As"), h("select", { name: "role" }, roles))),
    card(null, paged("messages", { q, role }, (page) => (page.messages.length ? table(COLUMNS, page.messages) : nothing))),
  ];
}
