// Building blocks. Text only ever enters the page as text nodes, never as markup.

import { isBipartite } from "./kind.js";

export const byId = (id) => document.getElementById(id);

export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

export function path(className, outline) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", "path");
  made.setAttribute("class", className);
  made.setAttribute("d", outline);
  return made;
}

/** The node lives in the fragment, which gives history and links to share. */
export const addressOf = (node) => `#${new URLSearchParams({ node })}`;
export const addressedNode = () => new URLSearchParams(location.hash.slice(1)).get("node") || null;

/** An id, isolated so that right-to-left text cannot reorder the words around it. */
export const idText = (node) => element("bdi", "id", node);

export function nodeLink(node, role = "") {
  const link = element("a", `pill ${role}`, idText(node));
  return Object.assign(link, { href: addressOf(node), title: node });
}

/** A neighbour or a prediction. Those of a bipartite graph are items, which have no list to open. */
export function otherLink(node, role = "") {
  if (!isBipartite()) return nodeLink(node, role);
  return Object.assign(element("a", `pill item ${role}`, idText(node)), { tabIndex: 0, title: node });
}

export function bar(share, className = "") {
  const fill = element("span", className);
  fill.style.width = `${100 * Math.min(1, Math.max(0, share || 0))}%`;
  return element("span", "bar", fill);
}

/** Where the middles of an element's left and right sides are, within `canvas`. */
export function sides(canvas, item) {
  const [frame, box] = [canvas.getBoundingClientRect(), item.getBoundingClientRect()];
  const y = box.top + box.height / 2 - frame.top;
  return { left: box.left - frame.left, right: box.right - frame.left, y };
}

export function wire(canvas, from, to, className = "") {
  const [start, end] = [sides(canvas, from), sides(canvas, to)];
  const middle = (start.right + end.left) / 2;
  return path(className, `M${start.right} ${start.y}C${middle} ${start.y} ${middle} ${end.y} ${end.left} ${end.y}`);
}

export const whole = (number) => Math.round(number).toLocaleString("en");
export const counted = (number, noun) => `${whole(number)} ${noun}${number === 1 ? "" : "s"}`;

/** A list's `best` score chooses the notation, so that all of its rows share one. */
export function scoreText(score, best = score) {
  if (Number.isInteger(score) || Math.abs(best) >= 1000) return whole(score);
  return Math.abs(best) < 0.1 ? score.toExponential(2) : score.toPrecision(3);
}
