// Why one pair is predicted: the neighbours between the two, and the scorer's figures.

import { bar, byId, counted, element, idText, nodeLink, path, scoreText, sides, wire } from "./dom.js";

const MOST_BRIDGES = 8;

/**
 * The source's neighbours that lead to a prediction. A contributor that is not a mutual neighbour
 * is `distant`, which can be told only when the service has named every mutual one.
 */
export function bridgesOf({ mutual, via, common }) {
  const distant = common === mutual.length ? via.filter((node) => !mutual.includes(node)) : [];
  const kindOf = (node) => (distant.includes(node) ? "distant" : "");
  return [...mutual, ...distant].slice(0, MOST_BRIDGES).map((node) => ({ node, kind: kindOf(node) }));
}

export function showReasons(source, prediction) {
  byId("reasons-title").replaceChildren("Why ", idText(prediction.node), "?");
  byId("reasons-text").textContent = summary(prediction);
  byId("pair-source").replaceChildren(element("span", "pill source", idText(source)));
  byId("pair-bridges").replaceChildren(...bridgesOf(prediction).map(({ node, kind }) => nodeLink(node, `on ${kind}`)));
  byId("pair-target").replaceChildren(nodeLink(prediction.node, "target on"));
  byId("figures").replaceChildren(...figures(prediction));
  draw();
}

function summary({ common, mutual, via }) {
  if (common === 0) return `No mutual neighbour${via.length ? ", but longer paths join the two" : ""}.`;
  const shown = common > mutual.length ? ` These are the ${mutual.length} with the fewest links.` : "";
  return `The two have ${counted(common, "mutual neighbour")}.${shown}`;
}

function figures({ score, via, signals = [] }) {
  const row = (className, name, ...value) => element("div", className, element("dt", "", name), element("dd", "", ...value));
  const strongest = Math.max(...signals.map(({ weight }) => Math.abs(weight)));
  const signalRow = ({ name, weight }) => {
    const [sign, direction] = weight < 0 ? ["−", "against"] : ["+", ""];
    const amount = element("span", "amount", sign + Math.abs(weight).toFixed(2));
    return row("signal", name.replaceAll("_", " "), bar(Math.abs(weight) / strongest, direction), amount);
  };
  const contributors = via.length ? [row("", "Mostly through", ...via.map((node) => nodeLink(node)))] : [];
  return [row("", "Score", scoreText(score)), ...contributors, ...signals.map(signalRow)];
}

function draw() {
  const canvas = byId("pair-wires");
  const [source, target] = [byId("pair-source").firstChild, byId("pair-target").firstChild];
  if (!source) return;
  const legs = [...byId("pair-bridges").children].flatMap((bridge) => [
    wire(canvas, source, bridge, "on"),
    wire(canvas, bridge, target, bridge.matches(".distant") ? "on distant" : "on"),
  ]);
  canvas.replaceChildren(...legs, predictedLink(canvas, source, target));
}

/** Runs below the last neighbour. */
function predictedLink(canvas, source, target) {
  const [start, end] = [sides(canvas, source), sides(canvas, target)];
  const [left, right] = [(start.left + start.right) / 2, (end.left + end.right) / 2];
  const floor = sides(canvas, byId("pair-bridges").lastChild ?? source).y + 32;
  const turn = Math.min(floor - start.y, (right - left) / 3);
  const down = `M${left} ${start.y}Q${left} ${floor} ${left + turn} ${floor}`;
  return path("predicted", `${down}H${right - turn}Q${right} ${floor} ${right} ${end.y}`);
}

new ResizeObserver(draw).observe(byId("pair"));
