import { get, post } from "../api.js";
import { bar, lineChart } from "../charts.js";
import { fill, h } from "../dom.js";
import { brief, count, dotted, duration, percent, plural } from "../format.js";
import { EVERY, level, rate, record, share, span, sum } from "../history.js";
import { address } from "../navigation.js";
import { action, badge, card, empty, heading, notice, poll, table } from "../widgets.js";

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
  ["Health", (link) => [link.up ? badge("Up", "good") : badge("Backing off", "bad"), link.last_error && h("p.muted", link.last_error)], "wrap"],
  ["Attempts", (link) => dotted(...Object.entries(link.attempts).map(([outcome, times]) => `${count(times)} ${outcome}`)) || "None"],
  ["Due", (link) => count(link.depth), "number"],
], rows);

async function reload() {
  try {
    const { needs_restart: waiting } = await post("reload");
    if (!waiting.length) return notice("good", "The configuration is reloaded.");
    return notice("warn", `The configuration is reloaded. These keys wait for a restart: ${waiting.join(", ")}.`);
  } catch (error) {
    return notice("bad", error.status && h("strong", "Not reloaded. The running configuration stays in force."), h("pre", error.message));
  }
}

export function overview(_, signal) {
  const [outcome, fault] = [h("div.slot"), h("div.slot")];
  const live = h("div.stack", h("p.empty", "Loading…"));
  let shown = "";
  const [drawn, tables] = [h("div.charts"), h("div.columns")];
  poll(signal, EVERY * 1000, async () => {
    try {
      const [now, health] = await Promise.all([get("overview"), get("links")]);
      record(now);
      fill(fault);
      if (!shown) fill(live, drawn, tables);
      fill(drawn, charts(now));
      // Left alone while nothing changes, so that focus and selected text stay.
      const state = JSON.stringify([now.proxylet_seconds, health]);
      if (state !== shown) fill(tables, card("Time in each proxylet", proxylets(now)), card("Links", links(health.links)));
      shown = state;
    } catch (error) {
      if (!fault.firstChild) fill(fault, notice("bad", h("strong", "These figures are not current. Trying again…"), error.message));
    }
  });
  const button = action("Reload configuration", async () => fill(outcome, await reload()));
  return [heading("Overview", "Live, since the console was opened.", button), outcome, fault, live];
}
