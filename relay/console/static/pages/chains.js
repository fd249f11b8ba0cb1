// Each context's two chains, and what every proxylet in them has decided.
import { get } from "../api.js";
import { h } from "../dom.js";
import { count } from "../format.js";
import { EVERY } from "../history.js";
import { badge, card, heading, live } from "../widgets.js";

const EXITS = {
  answered: ["answered → response chain", "info"],
  finished: ["short circuit → client", "violet"],
  refused: ["refused", "bad"],
  failed: ["failed", "bad"],
  too_late: ["too late to refuse", "warn"],
};

const written = (value) => (typeof value === "string" ? value : JSON.stringify(value));

function step(proxylet) {
  const exits = Object.entries(EXITS).map(([verdict, [text, tone]]) => proxylet[verdict] > 0 && badge(`${count(proxylet[verdict])} ${text}`, tone));
  const options = Object.entries(proxylet.options).map(([name, value]) => `${name}: ${written(value)}`);
  return h("li.step",
    h("div.box",
      h("div.row", h("h4.grow", h("code", proxylet.name)), exits),
      h("p.muted.small", proxylet.about),
      options.length > 0 && h("pre.small", options.join("\n"))),
    h("p.onward.small", `${count(proxylet.passed)} passed`));
}

const chain = (title, steps, end) =>
  h("div", h("h3", title), h("ol.chain", steps.map(step)), h("p.muted.small.chain-end", end));

function context({ name, paths, request, response }) {
  const serves = paths.length ? ["Serves paths that start with ", paths.map((path, index) => [index > 0 && ", ", h("code", path)])] : "Serves the SMTP port";
  return card(name, h("p.muted", serves), h("div.columns",
    chain("Request chain", request, "What passes them all is not served."),
    response.length > 0 ? chain("Response chain", response, "To the client.") : h("div")));
}

export const chains = (_, signal) => [
  heading("Chains", "Every request goes down its context's request chain until a proxylet answers, and then down the response chain. The counts are live, since the relay started."),
  live(signal, EVERY * 1000, () => get("chains"), ({ contexts }) => contexts.map(context)),
];
