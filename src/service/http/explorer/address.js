// What the page shows is a *view*, which lives in the address's fragment. That gives history, and links to share.
//
// A view is about a `node`, an `item` of a bipartite graph, or a visitor with `seeds`, who may act as a `node`. It may
// also have a `filter`, a `scorer`, and a second scorer to compare with, called `versus`. What it lacks is null.

const NO_SUBJECT = { node: null, item: null, seeds: [] };

export function currentView() {
  const parameters = new URLSearchParams(location.hash.slice(1));
  const value = (name) => parameters.get(name) || null;
  return {
    node: value("node"),
    item: value("item"),
    seeds: parameters.getAll("seed"),
    filter: value("filter"),
    scorer: value("scorer"),
    versus: value("versus"),
  };
}

export const hasSubject = (view) => view.node !== null || view.item !== null || view.seeds.length > 0;

/** The address of the current view, with some of its fields replaced. */
export function addressWith(changes) {
  const { seeds, ...fields } = { ...currentView(), ...changes };
  const filledFields = Object.entries(fields).filter(([, value]) => value);
  return `#${new URLSearchParams([...filledFields, ...seeds.map((seed) => ["seed", seed])])}`;
}

/** The address of a node's own page. The filter and the scorers stay as they are. */
export function addressOf({ id, side }) {
  return addressWith({ ...NO_SUBJECT, [side === "target" ? "item" : "node"]: id });
}

/** The address of a visitor who has chosen the present seeds, or the item on the page, and then `id`. */
export function addressWithSeed(id) {
  const view = currentView();
  const earlier = view.item === null ? view.seeds : [view.item];
  const seeds = [...earlier.filter((seed) => seed !== id), id];
  // A visitor who has chosen a node cannot also act as that node.
  const node = view.seeds.length > 0 && view.node !== id ? view.node : null;
  return addressWith({ node, item: null, seeds });
}
