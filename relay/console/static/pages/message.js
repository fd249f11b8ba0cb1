// One message: what became of it for each recipient, and what they got.
import { get, post } from "../api.js";
import { fill, h } from "../dom.js";
import { count, dotted, percent, plural, size, time, words } from "../format.js";
import { go, paged } from "../navigation.js";
import { parts } from "../parts.js";
import { action, badge, card, confirmed, empty, facts, field, form, heading, loaded, toast } from "../widgets.js";

const TONES = {
  good: ["retrieved", "forwarded", "read", "reported"],
  warn: ["pending", "notified", "notified_again", "deferred", "handed_over"],
  bad: ["expired", "rejected", "unreachable", "unrecognised"],
};
const tone = (state) => Object.keys(TONES).find((name) => TONES[name].includes(state)) ?? "plain";
const RECIPIENTS_A_PAGE = 10;
// Each copy is rebuilt for showing, so only a few are, unasked.
const COPIES_UNASKED = 3;

function recipient(row, compare) {
  const step = ({ at, event }) => h(`li.${["good", "bad"].includes(tone(event)) ? tone(event) : "info"}`, words(event), h("time", time(at)));
  const job = ({ kind, link, due, failures }) =>
    h("p.muted", dotted(`Next: ${words(kind).toLowerCase()} by ${link}, ${time(due)}`, failures && plural(failures, "failure")));
  return h("div.recipient.stack",
    h("div.row", h("h3", row.address), badge(words(row.state), tone(row.state)),
      h("p.muted.grow", dotted(row.route, row.user_agent, row.link_sent && "sent a web link")),
      compare && action("Show copy", compare, { "aria-label": `Show copy for ${row.address}` })),
    h("ol.timeline", row.timeline.map(step)),
    row.pending.map(job));
}

function comparison(path) {
  const original = get(`${path}/parts`);
  const panel = (title, draw) => h("div.copy.stack", h("h3", title), loaded(draw));
  const element = h("div.copies", panel("Original", async () => {
    const content = await original;
    return [h("p.muted", size(content.size)), parts(content.parts)];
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

export function message({ id, q }) {
  const path = `messages/${encodeURIComponent(id)}`;
  const page = loaded(async () => {
    const detail = await get(path);
    const copies = detail.has_content && comparison(path);
    const recipients = paged(`${path}/recipients`, { q, limit: RECIPIENTS_A_PAGE }, ({ recipients: rows }) => {
      const hasCopy = (row) => copies && row.route === "handset" && row.user_agent !== null;
      for (const row of rows.filter((each) => hasCopy(each) && each.state === "retrieved").slice(0, COPIES_UNASKED)) copies.add(row.address);
      const compare = (row) => hasCopy(row) && (() => copies.add(row.address).scrollIntoView({ block: "nearest" }));
      return rows.length ? rows.map((row) => recipient(row, compare(row))) : empty("No recipient matches");
    });
    const states = Object.entries(detail.states).map(([state, times]) => badge(`${count(times)} ${words(state).toLowerCase()}`, tone(state)));
    return [
      heading(h("bdi", detail.subject || "(no subject)"), h("code", detail.id), actions(path, detail, page.refresh)),
      card(null, facts({
        From: detail.sender, By: detail.interface.toUpperCase(), Accepted: time(detail.accepted_at), Expires: time(detail.expires_at),
        Size: size(detail.size), Revision: String(detail.revision),
        "Reports asked": dotted(detail.delivery_report && "delivery", detail.read_report && "read") || "None",
        Recipients: h("div.row", states),
      })),
      card("Content", copies ? copies.element : empty("The content is gone", "It goes at expiry, or soon after the last recipient has it.")),
      card("Recipients",
        (q || detail.recipients > RECIPIENTS_A_PAGE) && form("row", "Find", (values) => go("message", { id, ...values }),
          field("Recipient", h("input", { name: "q", type: "search", value: q }))),
        recipients),
    ];
  });
  return page;
}
