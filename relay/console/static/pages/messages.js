// Finding messages, and the requests that were refused.
import { h } from "../dom.js";
import { size, time } from "../format.js";
import { address, go, messageLink, paged } from "../navigation.js";
import { TONES, parties, party, refusal, tallies, why } from "../outcomes.js";
import { badge, card, choice, empty, field, form, heading, notice, table } from "../widgets.js";

const ROLES = { any: "Either party", sender: "Sender", recipient: "Recipient" };
const OUTCOMES = { any: "Any", delivered: "Delivered", waiting: "Waiting", failed: "Failed", refused: "Refused", cancelled: "Cancelled" };

/** The start of a day in the browser's time zone, in which times are shown too. */
function midnight(day, daysLater) {
  const moment = new Date(`${day}T00:00`);
  return day && moment.setDate(moment.getDate() + daysLater) / 1000;
}

function list(rows, q) {
  // Where a recipient is searched for, the status is theirs and not a count.
  const isCount = (row) => /^\d/.test(row.status);
  const open = (row) => (q && row.recipients > 1 && !isCount(row) ? { q: row.to[0] } : {});
  return table([
    ["Subject", (row) => messageLink(row.id, h("bdi", row.subject || "(no subject)"), open(row)), "wrap"],
    ["Outcome", (row) => h("div.row", isCount(row) ? tallies(row.counts) : badge(row.status, TONES[row.outcome]))],
    ["From", (row) => party(row.sender)],
    ["To", (row) => parties(row.to.slice(0, row.recipients > 2 ? 1 : 2), row.recipients), "wrap"],
    ["Accepted", (row) => time(row.accepted_at)],
    ["By", (row) => row.interface],
    ["Size", (row) => size(row.size), "number"],
  ], rows, (row) => row.cause && why(q ? row : { cause: row.cause }));
}

export function messages(values) {
  const { q, role, outcome = "any", from, to } = values;
  const filtered = Boolean(q || from || to || outcome !== "any");
  function draw(page) {
    const [latest] = page.refusals;
    const all = h("a", { href: address("messages", { ...values, outcome: "refused" }) }, "All refused requests");
    const inFull = latest && (q || outcome === "refused" || !page.messages.length);
    const refused = inFull
      ? card("Refused requests", page.refusals.map(refusal), outcome !== "refused" && page.refusals_next && h("p", all))
      : latest && notice("plain", h("p", `The last refused request was at ${time(latest.at)}: ${latest.cause}. `, all));
    const accepted = page.messages.length > 0 && card(inFull && "Accepted messages", list(page.messages, q));
    if (refused || accepted) return [refused, accepted];
    if (page.next) return card(null, empty("None so far", "Many messages have been searched. Next searches older ones."));
    return card(null, filtered
      ? empty("Nothing matches", q && "Give a whole number, address or Message-ID. If a customer's attempt is not here, it did not reach the relay, or came with no number: look under the outcome Refused.")
      : empty("No messages yet", h("a", { href: address("handset") }, "Send one from the virtual handset")));
  }
  return [
    heading("Messages", "The newest first. Search for a customer's number to see why something failed."),
    form("row.filters", "Search", (chosen) => go("messages", chosen),
      field("Number or Message-ID", h("input", { name: "q", type: "search", value: q, "data-focus": true })),
      choice("As", "role", ROLES, role), choice("Outcome", "outcome", OUTCOMES, outcome),
      h("label", h("span", "From day"), h("input", { name: "from", type: "date", value: from })),
      h("label", h("span", "To day"), h("input", { name: "to", type: "date", value: to }))),
    paged("messages", { q, role, outcome, since: midnight(from, 0), until: midnight(to, 1) }, draw),
  ];
}
