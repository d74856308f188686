// The four live figures, each with a sparkline of the last minute.

import { byId, element, path, whole } from "./dom.js";

const SPAN_SECONDS = 60;
/** Events arrive in batches, so their rate is taken over a few samples. */
const RATE_SAMPLES = 4;
const WIDTH = 100;
const HEIGHT = 32;

const percent = (share) => `${(100 * share).toFixed(1)}%`;

function eventRate(samples) {
  const first = samples.at(-RATE_SAMPLES) ?? samples[0];
  const last = samples.at(-1);
  return first === last ? null : (last.events - first.events) / (last.seconds - first.seconds);
}

function hitRate(samples) {
  const first = samples[0];
  const last = samples.at(-1);
  const newEdges = last.new_links - first.new_links;
  return newEdges > 0 ? (last.new_links_predicted - first.new_links_predicted) / newEdges : null;
}

const latest = (field) => (samples) => samples.at(-1)[field];

/** Every sparkline starts at zero, and reaches at least to `top`, so that noise stays flat. */
const FIGURES = [
  { id: "rate", title: "Events a second", meaning: "read from the input", read: eventRate, format: whole, top: 1 },
  { id: "lag", title: "Lag", meaning: "events not applied yet", read: latest("lag"), format: whole, top: 100 },
  { id: "agreement", title: "Agreement", meaning: "of published and exact suggestions", read: latest("agreement"), format: percent, top: 1 },
  { id: "hits", title: "Edges foreseen", meaning: "new edges that were suggested", read: hitRate, format: percent, top: 0.01 },
];

let samples = [];
const tiles = FIGURES.map(buildTile);

function buildTile(figure) {
  const value = element("strong", "", "–");
  const chart = document.createElementNS("http://www.w3.org/2000/svg", "svg");
  chart.setAttribute("viewBox", `0 0 ${WIDTH} ${HEIGHT}`);
  chart.setAttribute("preserveAspectRatio", "none");
  chart.setAttribute("aria-hidden", "true");
  const parts = [element("span", "label", figure.title), value, chart, element("small", "", figure.meaning)];
  byId("strip").append(Object.assign(element("div", "card tile", ...parts), { id: figure.id }));
  return { ...figure, value, chart };
}

function sparkline(values, top) {
  if (values.length < 2) return [];
  const highest = Math.max(top, ...values);
  const points = values.map((value, at) => `${(WIDTH * at) / (values.length - 1)} ${HEIGHT * (1 - value / highest)}`);
  const line = `M${points.join("L")}`;
  return [path("area", `${line}V${HEIGHT}H0Z`), path("line", line)];
}

/** Adds a status to the strip, and returns whether events are arriving. */
export function record(status) {
  const previous = samples.at(-1);
  const hasRestarted = previous && (status.events < previous.events || status.new_links < previous.new_links);
  const sample = { ...status, seconds: performance.now() / 1000, values: {} };
  const isRecent = ({ seconds }) => sample.seconds - seconds <= SPAN_SECONDS;
  samples = [...(hasRestarted ? [] : samples.filter(isRecent)), sample];
  for (const { id, read, format, top, value, chart } of tiles) {
    const now = (sample.values[id] = read(samples));
    value.textContent = now === null ? "–" : format(now);
    const history = samples.map(({ values }) => values[id]).filter((known) => known !== null);
    chart.replaceChildren(...sparkline(history, top));
  }
  return sample.values.rate > 0;
}
