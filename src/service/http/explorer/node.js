// One node's list as a graph in three columns: the node, its neighbours, and its predictions.

import { bar, byId, counted, element, idText, otherLink, scoreText, whole, wire } from "./dom.js";
import { arrows, isBipartite, words } from "./kind.js";
import { bridgesOf, showReasons } from "./reasons.js";

const MOST_BRIDGES = 12;

/** What is on the page: the list, each neighbour's link by id, and the chosen prediction's rank. */
let shown = null;

export function showList(list) {
  const chosenNode = shown?.list.node === list.node ? shown.list.predictions[shown.chosen].node : null;
  const chosen = Math.max(0, list.predictions.findIndex(({ node }) => node === chosenNode));
  const bridges = new Map(pickBridges(list.predictions).map((node) => [node, otherLink(node)]));
  shown = { list, bridges, chosen };
  byId("node-id").replaceChildren(idText(list.node));
  byId("node-facts").textContent = `${counted(list.degree, "link")} · scored by ${list.scorer}`;
  byId("bridges-title").textContent = byId("flow-bridges").ariaLabel = words().bridges;
  byId("predictions-title").textContent = byId("predictions").ariaLabel = words().predictions;
  byId("flow-source").replaceChildren(element("span", "pill source", idText(list.node)));
  byId("flow-bridges").replaceChildren(...bridges.values());
  byId("predictions").replaceChildren(...list.predictions.map(row));
  choose(chosen);
}

/** Moves the keyboard's focus up or down the list; from elsewhere, into it. */
export function step(rows) {
  const list = byId("predictions");
  const rank = shown.chosen + (list.contains(document.activeElement) ? rows : 0);
  list.children[rank]?.querySelector("a").focus();
}

/**
 * Takes every prediction's first neighbour, then every second, until the column is full. Each then
 * sits at the mean rank of its predictions, which undoes most crossings.
 */
function pickBridges(predictions) {
  const uses = predictions.flatMap((prediction, rank) => bridgesOf(prediction).map(({ node }, turn) => ({ node, turn, rank })));
  const picked = [...new Set(uses.sort((a, b) => a.turn - b.turn).map(({ node }) => node))].slice(0, MOST_BRIDGES);
  const meanRank = (node) => {
    const own = uses.filter((use) => use.node === node);
    return own.reduce((sum, { rank }) => sum + rank, 0) / own.length;
  };
  return picked.sort((a, b) => meanRank(a) - meanRank(b));
}

function row({ node, score, common, follows_you }, rank, predictions) {
  const item = element(
    "li",
    "",
    otherLink(node, "target"),
    bar(score / predictions[0].score),
    element("span", "amount", scoreText(score, predictions[0].score)),
    element("span", "common", follows_you ? "follows you" : isBipartite() ? "" : `${whole(common)} mutual`),
  );
  for (const event of ["pointermove", "click", "focusin"]) {
    item.addEventListener(event, () => rank !== shown.chosen && choose(rank));
  }
  return item;
}

function choose(rank) {
  shown.chosen = rank;
  const prediction = shown.list.predictions[rank];
  const leading = bridgesOf(prediction).map(({ node }) => node);
  shown.bridges.forEach((link, node) => link.classList.toggle("on", leading.includes(node)));
  [...byId("predictions").children].forEach((item, at) => {
    item.setAttribute("aria-current", at === rank);
    item.firstChild.classList.toggle("on", at === rank);
  });
  showReasons(shown.list.node, prediction);
  draw();
}

function draw() {
  if (!shown) return;
  const [canvas, source, rows] = [byId("flow-wires"), byId("flow-source").firstChild, byId("predictions").children];
  const chosen = (left, right) => `on ${arrows(shown.list.predictions[shown.chosen].ties, left, right)}`;
  const inner = [...shown.bridges].map(([node, link]) => wire(canvas, source, link, link.matches(".on") ? chosen(shown.list.node, node) : ""));
  const outer = shown.list.predictions.flatMap((prediction, rank) =>
    bridgesOf(prediction)
      .filter(({ node }) => shown.bridges.has(node))
      .map(({ node, kind }) => wire(canvas, shown.bridges.get(node), rows[rank].firstChild, rank === shown.chosen ? `${chosen(node, prediction.node)} ${kind}` : kind)),
  );
  const chosenOnTop = (a, b) => a.matches(".on") - b.matches(".on");
  canvas.replaceChildren(...[...inner, ...outer].sort(chosenOnTop));
}

new ResizeObserver(draw).observe(byId("flow"));
