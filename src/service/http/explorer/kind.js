// The kind of graph, and the words and arrows that suit it.

const WORDS = {
  undirected: { bridges: "Neighbours", predictions: "Predicted links", unknown: "No node " },
  directed: { bridges: "Neighbours", predictions: "Whom to follow", unknown: "No node " },
  bipartite: { bridges: "Chosen items", predictions: "Suggested items", unknown: "No user " },
};

let kind = { shape: "undirected", predict_layer: null };

export const setKind = (known) => (kind = known);
export const isBipartite = () => kind.shape === "bipartite";

export function words() {
  const layer = kind.predict_layer === null ? {} : { predictions: `Predicted: ${kind.predict_layer}` };
  return { ...WORDS[kind.shape], ...layer };
}

/** The class of a wire that is yet to be a tie. */
export const predictedArrow = () => (kind.shape === "undirected" ? "" : "forth");

/** The classes that put a head on each end of the wire from `left` to `right` that a tie points to. */
export function arrows(ties = [], left, right) {
  if (kind.shape !== "directed") return "";
  const runs = (from, to) => ties.some(({ source, target }) => source === from && target === to);
  return `${runs(left, right) ? "forth" : ""} ${runs(right, left) ? "back" : ""}`;
}

/** What stands between a tie's two ids, and after them. */
export function tieWords({ layer, weight }) {
  const details = [layer, weight === undefined ? undefined : `weight ${weight}`].filter((part) => part !== undefined);
  return [kind.shape === "undirected" ? " – " : " → ", details.map((part) => ` · ${part}`).join("")];
}
