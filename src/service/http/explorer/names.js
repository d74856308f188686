// Shows a node by its attribute `name` or `title` if it has one, and otherwise by its id.

import { addressOf } from "./address.js";
import { getNode } from "./api.js";
import { counted, element, link } from "./dom.js";
import { isBipartite, nounFor } from "./kind.js";

const NAMING_ATTRIBUTES = ["name", "title"];
/** How long a node's attributes are used before they are asked for again. */
const LIFETIME_MS = 30_000;
const MOST_REMEMBERED = 5000;

/** Maps a node's key to `{attributes, askedAt, answer}`, where `answer` is the promise of its latest attributes. */
const remembered = new Map();
let graphHasAttributes = false;

export function setGraphHasAttributes(hasAttributes) {
  graphHasAttributes = hasAttributes;
}

const keyOf = ({ id, side }) => `${side} ${id}`;

/** Keeps attributes that came with another answer. */
export function remember(node, attributes) {
  remembered.set(keyOf(node), { attributes, askedAt: performance.now(), answer: Promise.resolve(attributes) });
}

function lookUp(node) {
  const known = remembered.get(keyOf(node));
  if (known && performance.now() - known.askedAt < LIFETIME_MS) return known;
  if (remembered.size >= MOST_REMEMBERED) remembered.clear();
  const entry = { attributes: known?.attributes ?? {}, askedAt: performance.now() };
  entry.answer = getNode(node, 1).then(({ code, body }) => {
    if (code === 200) entry.attributes = body.attributes;
    else entry.askedAt = -Infinity;
    return entry.attributes;
  });
  remembered.set(keyOf(node), entry);
  return entry;
}

/** Calls `show` with what is known of a node's attributes now, and again when the service has answered. */
export function withAttributes(node, show) {
  if (!graphHasAttributes) return show({});
  const { attributes, answer } = lookUp(node);
  show(attributes);
  answer.then((latest) => {
    if (latest !== attributes) show(latest);
  });
}

export const nameFrom = (attributes, id) => String(attributes.name ?? attributes.title ?? id);

/** What tells a node that is shown as `name` from others, as in "item · id 3 · 2 edges". */
export function factsOf(node, name, edges) {
  const facts = [isBipartite() && nounFor(node), name !== node.id && `id ${node.id}`, counted(edges, "edge")];
  return facts.filter(Boolean).join(" · ");
}

/** The attributes that are not a node's name, each as `{name, text}`. */
export function describe(attributes) {
  const naming = NAMING_ATTRIBUTES.find((name) => name in attributes);
  return Object.entries(attributes)
    .filter(([name]) => name !== naming)
    .map(([name, value]) => ({ name, text: [value].flat().join(", ") }));
}

/** A text from the graph, isolated so that right-to-left letters cannot reorder the words around it. */
export const isolated = (text) => element("bdi", "name", text);

export function nameOf(node) {
  const name = isolated(node.id);
  withAttributes(node, (attributes) => name.replaceChildren(nameFrom(attributes, node.id)));
  return name;
}

/** A link to a node's page. */
export function nodeLink(node, className = "pill", name = nameOf(node)) {
  const made = link(addressOf(node), `node ${node.side === "target" ? "item" : ""} ${className}`, name);
  made.title = node.id;
  return made;
}
