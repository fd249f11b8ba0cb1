// One message: what became of it for each recipient, and what they got.
import { get, post } from "../api.js";
import { fill, h } from "../dom.js";
import { dotted, percent, plural, size, time } from "../format.js";
import { go, paged } from "../navigation.js";
import { TONES, party, tallies, why } from "../outcomes.js";
import { parts } from "../parts.js";
import { action, badge, card, choice, confirmed, empty, facts, field, form, heading, loaded, toast } from "../widgets.js";

const STEPS = {
  good: ["retrieved", "forwarded", "read"],
  bad: ["expired", "rejected", "unreachable", "unrecognised", "fetch_refused", "request_refused", "sending_failed", "report_failed"],
};
const tone = (event) => Object.keys(STEPS).find((name) => STEPS[name].includes(event)) ?? "info";
const OUTCOMES = { any: "Any", delivered: "Delivered", waiting: "Waiting", failed: "Failed", cancelled: "Cancelled" };
const RECIPIENTS_A_PAGE = 10;
// Each copy is rebuilt for showing, so only a few are, unasked.
const COPIES_UNASKED = 3;

function recipient(row, compare) {
  const step = ({ at, event, text, cause }) =>
    h(`li.${tone(event)}`, text, h("time", time(at)), cause !== row.cause && cause && h("p.small", cause));
  const job = ({ text, due, failures }) =>
    h("li.plain.to-come", `Next: ${text[0].toLowerCase()}${text.slice(1)}`, h("time", time(due)), failures > 0 && h("p.small", `${plural(failures, "try has", "tries have")} failed`));
  return h("div.entry.stack",
    h("div.row", h("h3", party(row.address)), badge(row.status, TONES[row.outcome]),
      h("p.muted.grow", dotted(row.route !== "handset" && row.route, row.user_agent, row.link_sent && "sent a web link")),
      compare && action("Show copy", compare, { "aria-label": `Show copy for ${row.address}` })),
    row.cause && h(`div.notice.${TONES[row.outcome]}`, why(row)),
    h("ol.timeline", row.timeline.map(step), row.pending.map(job)));
}

function comparison(path) {
  const original = get(`${path}/parts`);
  const panel = (title, draw) => h("div.copy.stack", h("h3", title), loaded(draw));
  const element = h("div.copies", panel("Original", async () => {
    const content = await original;
    return [h("p.muted", `${size(content.size)}, with its headers`), parts(content.parts)];
  }));
  const [shown, note] = [new Map(), h("p.muted.slot")];
  function add(recipient) {
    if (shown.has(recipient)) return shown.get(recipient);
    shown.set(recipient, element.appendChild(panel(`For ${recipient}`, async () => {
      const [copy, whole] = await Promise.all([get(`${path}/copy`, { recipient }), original]);
      fill(note, copy.note);
      const ratio = copy.adapted && whole.size && `${percent(copy.size / whole.size)} of the original`;
      return [
        h("div.row", h("p.muted", dotted(size(copy.size), ratio)), copy.adapted ? badge("Adapted", "violet") : badge("Unchanged"),
          !copy.retrieved && badge("Not fetched yet", "warn")),
        parts(copy.parts),
        copy.changes.length > 0 && h("ul.changes", copy.changes.map((change) => h("li", change))),
        h("p.muted", copy.user_agent || copy.profile),
      ];
    })));
    return shown.get(recipient);
  }
  return { element: [element, note], add };
}

function actions(path, detail, refresh) {
  const act = async (verb, done) => {
    toast(`${done} ${plural((await post(`${path}/${verb}`)).recipients, "recipient")}.`);
    await refresh();
  };
  const cancel = async () => {
    const consequence = "Recipients who have yet to fetch it will not get it. This cannot be undone.";
    if (await confirmed("Cancel this message?", consequence, "Cancel it")) await act("cancel", "Cancelled for");
  };
  const idle = detail.waiting ? {} : { disabled: true, title: "No recipient is waiting" };
  return [
    action("Refresh", refresh),
    action("Resend", () => act("resend", "Sending again to"), idle),
    action("Cancel message", cancel, { class: "danger", ...idle }),
  ];
}

export function message({ id, q, outcome }) {
  const path = `messages/${encodeURIComponent(id)}`;
  const page = loaded(async () => {
    const detail = await get(path);
    const copies = detail.has_content && comparison(path);
    const recipients = paged(`${path}/recipients`, { q, outcome, limit: RECIPIENTS_A_PAGE }, ({ recipients: rows }) => {
      const hasCopy = (row) => copies && row.route === "handset" && row.user_agent !== null;
      for (const row of rows.filter((each) => hasCopy(each) && each.state === "retrieved").slice(0, COPIES_UNASKED)) copies.add(row.address);
      const compare = (row) => hasCopy(row) && (() => copies.add(row.address).scrollIntoView({ block: "nearest" }));
      return rows.length ? rows.map((row) => recipient(row, compare(row))) : empty("No recipient matches");
    });
    return [
      heading(h("bdi", detail.subject || "(no subject)"), h("code", detail.id), actions(path, detail, page.refresh)),
      card(null, facts({
        From: party(detail.sender), By: detail.interface.toUpperCase(), Accepted: time(detail.accepted_at), Expires: time(detail.expires_at),
        Size: size(detail.size), Revision: String(detail.revision),
        "Reports asked": dotted(detail.delivery_report && "delivery", detail.read_report && "read") || "None",
        Recipients: h("div.row", tallies(detail.counts)),
      })),
      card("Recipients",
        (q || outcome || detail.recipients > RECIPIENTS_A_PAGE) && form("row", "Find", (values) => go("message", { id, ...values }),
          field("Recipient", h("input", { name: "q", type: "search", value: q })), choice("Outcome", "outcome", OUTCOMES, outcome)),
        recipients),
      card("Content", copies ? copies.element : empty("The content is gone", "It goes at expiry, or soon after the last recipient has it.")),
    ];
  });
  return page;
}
