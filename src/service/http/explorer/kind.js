// The kind of graph, and the words that suit it.

const WORDS = {
  undirected: { suggestions: "Suggested connections", source: "node", both: "Neighbours" },
  directed: { suggestions: "Whom to follow", source: "node", outgoing: "Follows", incoming: "Followed by" },
  bipartite: { suggestions: "Suggested items", source: "user", outgoing: "Chose", incoming: "Chosen by" },
};

let kind = { shape: "undirected", predict_layer: null };

export function setKind(known) {
  kind = known;
}

export const isBipartite = () => kind.shape === "bipartite";
export const isUndirected = () => kind.shape === "undirected";

export function words() {
  const usual = WORDS[kind.shape];
  return kind.predict_layer === null ? usual : { ...usual, suggestions: `Suggestions for ${kind.predict_layer}` };
}

// A node is passed around as `{id, side}`, since a user and an item of a bipartite graph may have the same id.

/** The node of this id that can get suggestions. */
export const recipient = (id) => ({ id, side: "source" });

/** The node of this id that can be suggested. */
export const candidate = (id) => ({ id, side: isBipartite() ? "target" : "source" });

export const nounFor = ({ side }) => (side === "target" ? "item" : words().source);
