import { get, post } from "../api.js";
import { bar, lineChart } from "../charts.js";
import { fill, h } from "../dom.js";
import { brief, count, dotted, duration, percent, plural, time, words } from "../format.js";
import { EVERY, level, rate, record, share, span, sum } from "../history.js";
import { address } from "../navigation.js";
import { TONES, why } from "../outcomes.js";
import { action, badge, card, empty, heading, live, notice, table } from "../widgets.js";

const SEE = { waiting: "Waiting messages", failed: "Failed messages", refused: "Refused requests", chains: "Chains" };

function charts(now) {
  const traffic = rate((sample) => sum(sample.requests));
  const latest = traffic.at(-1).value;
  const retrievals = sum(now.cache);
  return [
    {
      title: "Traffic", tone: "info", points: traffic, label: (top) => `${brief(top)}/s`,
      figure: latest === null ? "–" : `${brief(latest)}/s`, note: `${plural(sum(now.requests), "request")} since the start`,
    },
    {
      title: "Hit ratio", tone: "good", top: 1, label: percent,
      points: share((sample) => sample.cache.hit, (sample) => sum(sample.cache)),
      figure: retrievals ? percent(now.cache.hit / retrievals) : "–", note: `of ${plural(retrievals, "retrieval")}`,
    },
    {
      title: "Conversions saved", tone: "violet", points: rate((sample) => sample.conversions_saved), label: (top) => `${brief(top)}/s`,
      figure: count(now.conversions_saved), note: `against ${count(now.conversions_made)} made`,
    },
    {
      title: "Queue depth", tone: "warn", points: level((sample) => sum(sample.queue_depth)),
      figure: count(sum(now.queue_depth)), note: "jobs due, on all links",
    },
  ].map((chart) => lineChart({ span: span(), ...chart }));
}

function proxylets(now) {
  const rows = Object.entries(now.proxylet_seconds).filter(([, seconds]) => seconds).sort(([, a], [, b]) => b - a);
  const [total, requests] = [sum(now.proxylet_seconds), sum(now.requests)];
  if (!total || !requests) return empty("No requests yet", h("a", { href: address("handset") }, "Send a message from the virtual handset"));
  return table([
    ["Proxylet", ([name]) => h("code", name)],
    ["Share, with waits", ([, seconds]) => bar(seconds / total)],
    ["Per request", ([, seconds]) => duration(seconds / requests), "number"],
  ], rows);
}

const links = (rows) => table([
  ["Link", (link) => h("code", link.name)],
  ["Health", (link) => (link.up ? badge("Up", "good") : badge("Down", "bad"))],
  ["Attempts", (link) => dotted(...Object.entries(link.attempts).map(([outcome, times]) => `${count(times)} ${words(outcome).toLowerCase()}`)) || "None", "wrap"],
  ["Due", (link) => count(link.depth), "number"],
], rows, (link) => link.last_error && h("p.muted", link.up ? `Last error: ${link.last_error}` : link.last_error));

async function reload() {
  try {
    const { needs_restart: waiting, warnings = [] } = await post("reload");
    const notes = [...warnings, waiting.length > 0 && `These keys wait for a restart: ${waiting.join(", ")}.`].filter(Boolean);
    return notice(notes.length ? "warn" : "good", h("p", "The configuration is reloaded."), notes.map((note) => h("p", note)));
  } catch (error) {
    return notice("bad", error.status && h("strong", "Not reloaded. The running configuration stays in force."), h("pre", error.message));
  }
}

function lastDay(summary) {
  const tile = (outcome, noun) =>
    h(`a.card.tile.${summary[outcome] ? TONES[outcome] : "plain"}`, { href: address("messages", { outcome }) },
      h("span", words(outcome)), h("span.figure", count(summary[outcome])), h("span.muted.small", summary[outcome] === 1 ? noun : `${noun}s`));
  const concern = ({ level: gravity, title, see, ...more }) =>
    h("div.entry.stack",
      h("div.row", gravity === "fault" ? badge("Fault", "bad") : badge("Warning", "warn"), h("h3.grow", title),
        see && h("a", { href: see === "chains" ? address(see) : address("messages", { outcome: see }) }, SEE[see])),
      why(more));
  return [
    h("h2", summary.whole_day ? "The last 24 hours" : `Since ${time(summary.since)}: the newest ${plural(summary.messages, "message")}`),
    h("div.tiles", tile("delivered", "recipient"), tile("waiting", "recipient"), tile("failed", "recipient"), tile("refused", "request")),
    summary.attention.length ? card("Needs attention", summary.attention.map(concern)) : notice("good", "Nothing needs attention."),
  ];
}

export function overview(_, signal) {
  const outcome = h("div.slot");
  const button = action("Reload configuration", async () => fill(outcome, await reload()));
  const drawn = h("div.charts");
  async function load() {
    const [summary, now, health] = await Promise.all([get("summary"), get("overview"), get("links")]);
    record(now);
    fill(drawn, charts(now));
    if (summary.whole_day) delete summary.since;
    return { summary, health, now: { requests: now.requests, proxylet_seconds: now.proxylet_seconds } };
  }
  return [heading("Overview", null, button), outcome, live(signal, EVERY * 1000, load, ({ summary, now, health }) => [
    lastDay(summary),
    h("div.columns", card("Links", links(health.links)), card("Time in each proxylet", proxylets(now))),
    h("h2", "Live, since the console was opened"), drawn,
  ])];
}
