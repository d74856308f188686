// The card that says why one node is suggested.

import { bar, byId, element, scoreText } from "./dom.js";
import { candidate, isUndirected, recipient } from "./kind.js";
import { nameOf, nodeLink } from "./names.js";
import { showPicture } from "./picture.js";
import { reasonOf, signalText } from "./wording.js";

/** A signal of less weight changes the odds by under 5%, and is left out. */
const LEAST_WEIGHT = 0.05;

export function showReasons(view, suggestion) {
  byId("reasons-title").replaceChildren("Why ", nameOf(candidate(suggestion.node)), "?");
  byId("reasons-text").replaceChildren(...reasonOf(suggestion));
  byId("figures").replaceChildren(...figures(suggestion));
  byId("signals").replaceChildren(...signalRows(suggestion.signals ?? []));
  // An edge that has neither a layer nor a weight says no more than the picture does.
  const detailedEdges = (suggestion.ties ?? []).filter((edge) => "layer" in edge || "weight" in edge);
  byId("edges").replaceChildren(...detailedEdges.map(edgeRow));
  showPicture(view, suggestion);
}

function figures({ score, via }) {
  const row = (name, ...value) => element("div", "", element("dt", "", name), element("dd", "pills", ...value));
  const rows = [row("Score", scoreText(score))];
  if (via.length > 0) rows.push(row("Mostly through", ...via.map((id) => nodeLink(candidate(id)))));
  return rows;
}

/** A signal's weight adds to the logarithm of the odds, so its exponential is the factor on the odds. */
function signalRows(signals) {
  const strongest = Math.max(...signals.map(({ weight }) => Math.abs(weight)));
  const telling = signals.filter(({ weight }) => Math.abs(weight) >= LEAST_WEIGHT);
  return telling.map(({ name, weight }) => {
    const isAgainst = weight < 0;
    const factor = Math.exp(Math.abs(weight));
    const effect = `${factor < 100 ? factor.toFixed(1) : "over 100"}× ${isAgainst ? "less" : "more"} likely`;
    const strength = bar(Math.abs(weight) / strongest, isAgainst ? "against" : "");
    return element("li", "signal", element("span", "", signalText(name)), strength, element("span", "amount", effect));
  });
}

function edgeRow({ source, target, layer, weight }) {
  const row = element("li", "", nameOf(recipient(source)), isUndirected() ? " – " : " → ", nameOf(candidate(target)));
  if (layer !== undefined) row.append(` · ${layer}`);
  if (weight !== undefined) row.append(` · weight ${weight}`);
  return row;
}
