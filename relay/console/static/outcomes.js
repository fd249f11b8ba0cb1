// What became of a message or a request, and why.
import { h } from "./dom.js";
import { count, dotted, time } from "./format.js";
import { address, messageLink } from "./navigation.js";
import { badge } from "./widgets.js";

export const TONES = { delivered: "good", waiting: "warn", failed: "bad", refused: "bad", cancelled: "plain" };
const ASKED = { submit: "Message", retrieve: "Fetch", acknowledge: "Acknowledgement", forward: "Forward", readreport: "Read report" };
const NAMED = 3;

/** The relay's own advice, in which backticks mark a key or a command. */
export const marked = (text) => text.split("`").map((piece, index) => (index % 2 ? h("code", piece) : piece));

export const why = ({ cause, advice }) => [
  cause && h("p.cause", cause),
  advice && h("p.advice", h("strong", "What to do: "), marked(advice)),
];

export const tallies = (counts) =>
  Object.entries(counts).map(([outcome, times]) => times > 0 && badge(`${count(times)} ${outcome}`, TONES[outcome]));

export const party = (who) => h("a", { href: address("messages", { q: who }), title: "Their messages" }, who);

export function parties(some, total) {
  const shown = some.slice(0, NAMED);
  return [shown.map((who, index) => [index > 0 && ", ", party(who)]), total > shown.length && ` and ${count(total - shown.length)} more`];
}

export function refusal(row) {
  const sender = row.sender || row.login;
  const what = row.problem === "wrong_path" ? "Wrong path" : `${ASKED[row.operation] ?? "Request"} refused`;
  const where = dotted(
    row.interface !== "none" && row.interface, row.login && `login ${row.login}`, row.client && `client ${row.client}`,
    row.path, row.proxylet && `refused by ${row.proxylet}`, sender && !row.sender_proved && "the sender is not proved");
  return h("div.entry.stack.refusal",
    h("div.row", badge(what, "bad"),
      h("p.grow", sender && ["From ", party(sender), " "],
        row.to.length > 0 && [row.message_id ? [sender ? "for " : "For ", messageLink(row.message_id, "a message"), " to "] : sender ? "to " : "To ", parties(row.to, row.recipients)]),
      h("p.muted", dotted(time(row.at), row.times > 1 && `${count(row.times)} times since ${time(row.first_at)}`))),
    why({ ...row, cause: row.cause.replace(/^[a-z](?=[a-z]* )/, (first) => first.toUpperCase()) }),
    h("p.muted.small", where));
}
