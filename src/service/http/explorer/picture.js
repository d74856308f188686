// Draws a suggestion from top to bottom: whom it is for, the *bridges* that lead to it, and the suggested node.
//
// A bridge is a neighbour or a seed of the recipient. The bridges stand in a column, so that their names have room.

import { findAdjacent } from "./api.js";
import { byId, element, path } from "./dom.js";
import { candidate, isBipartite, isUndirected, recipient } from "./kind.js";
import { nameOf, nodeLink } from "./names.js";

const MOST_BRIDGES = 8;
/** How far from their outer ends the wires meet the top and the bottom node, in pixels. */
const WIRE_INSET = 26;
/** The distance between two wires that each have arrowheads of their own, in pixels. */
const LANE_WIDTH = 7;

const parts = { source: byId("picture-source"), bridges: byId("picture-bridges"), target: byId("picture-target") };
const canvas = byId("wires");

/** What is drawn: the id of the `source`, the `suggestion`, its `bridges` as `{id, pill, isAdjacent}`, and the `laneWidth`. */
let shown = null;

export async function showPicture(view, suggestion) {
  const ids = [...new Set([...suggestion.via, ...suggestion.mutual])].filter((id) => id !== suggestion.node || isBipartite());
  const bridges = ids.slice(0, MOST_BRIDGES).map((id) => ({
    id,
    pill: nodeLink(candidate(id), suggestion.via.includes(id) ? "pill strong" : "pill"),
    isAdjacent: adjacencyOf(id, suggestion),
  }));
  const isVisitor = view.item !== null || view.seeds.length > 0;
  // Only the edges of a follow graph differ in direction. In any other graph the wires share one lane.
  const laneWidth = isUndirected() || isBipartite() ? 0 : LANE_WIDTH;
  shown = { source: isVisitor ? null : view.node, suggestion, bridges, laneWidth };
  byId("picture").style.setProperty("--lanes", `${WIRE_INSET + laneWidth * Math.max(0, bridges.length - 1)}px`);
  const visitorName = view.item === null ? "The visitor" : "Someone who chose this";
  parts.source.replaceChildren(element("span", "pill source", isVisitor ? visitorName : nameOf(recipient(view.node))));
  parts.bridges.replaceChildren(...bridges.map((bridge) => bridge.pill));
  parts.target.replaceChildren(nodeLink(candidate(suggestion.node), "pill target"));
  draw();

  const uncertain = bridges.filter((bridge) => bridge.isAdjacent === null);
  if (uncertain.length === 0) return;
  const adjacent = await findAdjacent(uncertain.map((bridge) => bridge.id), suggestion.node);
  for (const bridge of uncertain) bridge.isAdjacent = adjacent && adjacent.includes(bridge.id);
  draw();
}

/** Whether a bridge has an edge with the suggested node, or null if the suggestion's reasons do not tell. */
function adjacencyOf(id, suggestion) {
  if (isBipartite()) return false;
  if (suggestion.mutual.includes(id)) return true;
  if (suggestion.ties) return hasEdge(suggestion, id, suggestion.node) || hasEdge(suggestion, suggestion.node, id);
  // The service names only some of the mutual neighbours if there are many.
  return suggestion.common > suggestion.mutual.length ? null : false;
}

function hasEdge(suggestion, source, target) {
  return (suggestion.ties ?? []).some((edge) => edge.source === source && edge.target === target);
}

/** The classes that put a head on each end of a wire that an edge points to. A `from` of null is a visitor. */
function arrowheads(from, to) {
  if (isUndirected()) return "";
  if (from === null || isBipartite()) return "forth";
  return `${hasEdge(shown.suggestion, from, to) ? "forth" : ""} ${hasEdge(shown.suggestion, to, from) ? "back" : ""}`;
}

/** An element's box, measured from the picture's corner. */
function boxOf(part) {
  const frame = canvas.getBoundingClientRect();
  const box = part.getBoundingClientRect();
  return new DOMRect(box.x - frame.x, box.y - frame.y, box.width, box.height);
}

function draw() {
  if (!shown) return;
  const source = boxOf(parts.source.firstChild);
  const target = boxOf(parts.target.firstChild);
  const wires = [];
  for (const [place, { id, pill, isAdjacent }] of shown.bridges.entries()) {
    // The higher a bridge is, the further right its lanes are, so that no two wires cross.
    const left = source.left + WIRE_INSET + shown.laneWidth * (shown.bridges.length - 1 - place);
    const right = target.right - WIRE_INSET - shown.laneWidth * place;
    const box = boxOf(pill);
    const middle = box.top + box.height / 2;
    const inward = `M${left} ${source.bottom}V${middle - 12}q0 12 12 12H${box.left}`;
    wires.push(path(`inward ${arrowheads(shown.source, id)}`, inward));
    if (isAdjacent === null) continue;
    const onward = `M${box.right} ${middle}H${right - 12}q12 0 12 12V${target.top}`;
    wires.push(path(isAdjacent ? `onward ${arrowheads(id, shown.suggestion.node)}` : "distant", onward));
  }
  canvas.replaceChildren(...wires, ...directWires(source, target));
}

/** The wire of the suggested edge, and beside it that of any edge which the two nodes have already. */
function directWires(source, target) {
  const outline = (inset) => {
    const floor = target.top + target.height / 2 + LANE_WIDTH - inset / 2;
    return `M${source.left + inset} ${source.bottom}V${floor - 12}q0 12 12 12H${target.left}`;
  };
  const wires = [path(`suggested ${isUndirected() ? "" : "forth"}`, outline(8))];
  const { suggestion } = shown;
  if (hasEdge(suggestion, shown.source, suggestion.node) || (!isBipartite() && hasEdge(suggestion, suggestion.node, shown.source))) {
    wires.push(path(`direct ${arrowheads(shown.source, suggestion.node)}`, outline(18)));
  }
  return wires;
}

const observer = new ResizeObserver(draw);
for (const part of Object.values(parts)) observer.observe(part);
