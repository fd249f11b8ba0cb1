// SVG charts that stretch to their card.
import { h, svg } from "./dom.js";
import { brief } from "./format.js";

const [TOP, HEIGHT] = [14, 98];

function ceiling(value) {
  const step = 10 ** Math.floor(Math.log10(value));
  return step * [1, 2, 5, 10].find((factor) => factor * step >= value);
}

/** Runs of points. A null value is a gap, and not a zero. */
function runs(points) {
  const found = [[]];
  for (const point of points) point.value === null ? found.push([]) : found.at(-1).push(point);
  return found.filter((run) => run.length);
}

/** `points` are {at, value}, in seconds and oldest first. `span` is the seconds shown. */
export function lineChart({ title, figure, note, points, span, tone, top, label = brief }) {
  top ??= ceiling(Math.max(1, ...points.map((point) => point.value ?? 0)));
  const end = points.at(-1)?.at;
  const x = (point) => (100 * Math.max(0, 1 - (end - point.at) / span)).toFixed(2);
  const y = (point) => (100 * (1 - point.value / top)).toFixed(2);
  const shapes = runs(points).map((run) => {
    const line = `M${run.map((point) => `${x(point)},${y(point)}`).join("L")}h0`;
    return [svg("path.area", { d: `${line}V100H${x(run[0])}Z` }), svg(run.length > 1 ? "path.curve" : "path.curve.dot", { d: line })];
  });
  const rule = (share) => svg("line", { x2: "100%", y1: TOP + HEIGHT * share, y2: TOP + HEIGHT * share });
  return h(`section.card.stack.chart.${tone}`,
    h("h2", title), h("p.figure", figure), h("p.muted", note),
    svg("svg", { role: "img", "aria-label": `${title}: ${figure}, ${note}` },
      [0, 0.5, 1].map(rule),
      svg("text", { y: TOP - 4 }, label(top)),
      svg("text", { y: TOP + HEIGHT + 15 }, `${Math.round(span / 60)} min ago`),
      svg("text", { x: "100%", y: TOP + HEIGHT + 15, "text-anchor": "end" }, "now"),
      svg("svg", { y: TOP, height: HEIGHT, viewBox: "0 0 100 100", preserveAspectRatio: "none" }, shapes)));
}

export const bar = (share) =>
  svg("svg.bar", { "aria-hidden": "true" },
    svg("rect.track", { width: "100%", height: 8, rx: 4 }),
    svg("rect", { width: `${100 * share}%`, height: 8, rx: 4 }));
