// Why one pair is predicted: the neighbours between the two, and the scorer's figures.

import { bar, byId, counted, element, idText, otherLink, path, scoreText, sides, wire } from "./dom.js";
import { arrows, predictedArrow, tieWords } from "./kind.js";

const MOST_BRIDGES = 8;

/** The source and the prediction that are on the page. */
let shown = null;

/**
 * The source's neighbours that lead to a prediction. A contributor that is not a mutual neighbour
 * is `distant`, which can be told only when the service has named every mutual one.
 */
export function bridgesOf({ node: target, mutual, via, common }) {
  const distant = common === mutual.length ? via.filter((node) => !mutual.includes(node) && node !== target) : [];
  const kindOf = (node) => (distant.includes(node) ? "distant" : "");
  return [...mutual, ...distant].slice(0, MOST_BRIDGES).map((node) => ({ node, kind: kindOf(node) }));
}

export function showReasons(source, prediction) {
  shown = { source, prediction };
  byId("reasons-title").replaceChildren("Why ", idText(prediction.node), "?");
  byId("reasons-text").textContent = summary(prediction);
  byId("pair-source").replaceChildren(element("span", "pill source", idText(source)));
  byId("pair-bridges").replaceChildren(...bridgesOf(prediction).map(({ node, kind }) => otherLink(node, `on ${kind}`)));
  byId("pair-target").replaceChildren(otherLink(prediction.node, "target on"));
  byId("figures").replaceChildren(...figures(prediction));
  byId("ties").replaceChildren(...(prediction.ties ?? []).map(tieRow));
  draw();
}

function tieRow(tie) {
  const [arrow, details] = tieWords(tie);
  return element("li", "", idText(tie.source), arrow, idText(tie.target), details);
}

function summary({ reason, common, mutual, via }) {
  if (reason) return `${reason[0].toUpperCase()}${reason.slice(1)}.`;
  if (common === 0) return `No mutual neighbour${via.length ? ", but longer paths join the two" : ""}.`;
  const which = mutual.length > 0 && common > mutual.length ? " Those shown have the fewest links." : "";
  return `The two have ${counted(common, "mutual neighbour")}.${which}`;
}

function figures({ score, via, signals = [] }) {
  const row = (className, name, ...value) => element("div", className, element("dt", "", name), element("dd", "", ...value));
  const strongest = Math.max(...signals.map(({ weight }) => Math.abs(weight)));
  const signalRow = ({ name, weight }) => {
    const [sign, direction] = weight < 0 ? ["−", "against"] : ["+", ""];
    const amount = element("span", "amount", sign + Math.abs(weight).toFixed(2));
    return row("signal", name.replaceAll("_", " "), bar(Math.abs(weight) / strongest, direction), amount);
  };
  const contributors = via.length ? [row("", "Mostly through", ...via.map((node) => otherLink(node)))] : [];
  return [row("", "Score", scoreText(score)), ...contributors, ...signals.map(signalRow)];
}

function draw() {
  const canvas = byId("pair-wires");
  const [source, target] = [byId("pair-source").firstChild, byId("pair-target").firstChild];
  if (!source) return;
  const { node, ties } = shown.prediction;
  const legs = [...byId("pair-bridges").children].flatMap((bridge) => [
    wire(canvas, source, bridge, `on ${arrows(ties, shown.source, bridge.title)}`),
    wire(canvas, bridge, target, bridge.matches(".distant") ? "on distant" : `on ${arrows(ties, bridge.title, node)}`),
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
  const foot = end.y + target.offsetHeight / 2;
  return path(`predicted ${predictedArrow()}`, `${down}H${right - turn}Q${right} ${floor} ${right} ${foot}`);
}

new ResizeObserver(draw).observe(byId("pair"));
