// The card about whom the suggestions are for: a node with its attributes and neighbours, or a visitor with seeds.

import { addressWith, addressWithSeed } from "./address.js";
import { byId, element, link, whole } from "./dom.js";
import { candidate, isBipartite, recipient, words } from "./kind.js";
import { describe, factsOf, isolated, nameFrom, nameOf, nodeLink } from "./names.js";
import { findOnlyRecipient } from "./search.js";

/** How many neighbours a group shows at first, and how many each click on its button adds. */
const NEIGHBOURS_AT_ONCE = 16;

/** How many neighbours each group of the present node shows, by the group's title. It outlasts a refresh. */
let opened = { subject: null, counts: new Map() };

/** Shows a node. `held` is the service's answer about it. */
export function showNode(node, held) {
  const name = nameFrom(held.attributes, node.id);
  const facts = [factsOf(node, name, held.totals.edges)];
  if (held.hidden) facts.push("hidden from all suggestions");
  byId("subject-name").replaceChildren(isolated(name));
  byId("subject-facts").textContent = facts.join(" · ");
  byId("attributes").replaceChildren(...describe(held.attributes).flatMap(attributeRow));

  const subject = JSON.stringify(node);
  if (opened.subject !== subject) opened = { subject, counts: new Map() };
  const isPartial = held.edges.length < held.totals.edges;
  const groups = [...groupNeighbours(held.edges)].map(([title, nodes]) => group(title, nodes, isPartial));
  if (!isBipartite() && held.degree > 0) groups.push(link(addressWithSeed(node.id), "action", "Use as a visitor's seed"));
  byId("groups").replaceChildren(...groups);
}

const attributeRow = ({ name, text }) => [element("dt", "", name), element("dd", "", isolated(text))];

/** Sorts a node's neighbours by the direction and layer of their edges. The latest edges come first in each group. */
function groupNeighbours(edges) {
  const timeOf = (edge) => Date.parse(edge.time) || 0;
  const isIncoming = (edge) => edge.direction === "incoming";
  const groups = new Map();
  for (const edge of edges.toSorted((a, b) => isIncoming(a) - isIncoming(b) || timeOf(b) - timeOf(a))) {
    const title = [words()[edge.direction], edge.layer].filter(Boolean).join(" · ");
    if (!groups.has(title)) groups.set(title, []);
    groups.get(title).push(isIncoming(edge) ? recipient(edge.source) : candidate(edge.target));
  }
  return groups;
}

/** `isPartial` says that the service has sent only some of the node's edges. */
function group(title, nodes, isPartial) {
  const count = opened.counts.get(title) ?? NEIGHBOURS_AT_ONCE;
  const heading = element("h2", "label", `${title} (${isPartial ? "at least " : ""}${whole(nodes.length)})`);
  const pills = element("div", "pills", ...nodes.slice(0, count).map((neighbour) => nodeLink(neighbour)));
  const made = element("section", "group", heading, pills);
  if (nodes.length > count) {
    const more = element("button", "action", "Show more");
    more.addEventListener("click", () => {
      opened.counts.set(title, count + NEIGHBOURS_AT_ONCE);
      made.replaceWith(group(title, nodes, isPartial));
    });
    pills.append(more);
  }
  return made;
}

/** Shows the visitor of a view that has seeds. */
export function showVisitor(view) {
  byId("subject-name").replaceChildren(...(view.node === null ? ["A visitor"] : ["A visit of ", nameOf(recipient(view.node))]));
  byId("subject-facts").textContent = "The suggestions are for someone who has just chosen these seeds. Nothing is stored.";
  byId("attributes").replaceChildren();
  const seeds = view.seeds.map((seed) => {
    const remove = link(addressWith({ seeds: view.seeds.filter((other) => other !== seed) }), "action", "Remove");
    return element("li", "", nodeLink(candidate(seed)), remove);
  });
  const heading = element("h2", "label", "Seeds, oldest first");
  byId("groups").replaceChildren(element("section", "group", heading, element("ol", "seeds", ...seeds)), actingAs(view));
}

/** A field for the node whose attributes the visitor takes on. Without one, a rule about the source passes nobody. */
function actingAs(view) {
  const field = Object.assign(element("input"), { id: "acting-as", value: view.node ?? "", placeholder: "An id or a name" });
  const problem = element("span", "problem");
  field.addEventListener("change", async () => {
    const text = field.value;
    const meant = text === "" ? { node: null } : await findOnlyRecipient(text);
    if (meant) location.hash = addressWith({ node: meant.node });
    else problem.textContent = `No single ${words().source} has the id or name “${text}”.`;
  });
  return element("label", "group", element("span", "label", "With the attributes of"), field, problem);
}
