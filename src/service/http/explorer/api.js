// Requests to the service. Routes are relative, so the page also works under a proxy's prefix.

const TOKEN_KEY = "mirw-token";
const TIMEOUT_MS = 12_000;

/** Runs `use` on the tab's storage, which a browser's privacy settings may forbid. */
function withStorage(use) {
  try {
    return use(sessionStorage);
  } catch {
    return null;
  }
}

let token = withStorage((storage) => storage.getItem(TOKEN_KEY));

export function setToken(word) {
  token = word;
  withStorage((storage) => storage.setItem(TOKEN_KEY, word));
}

/** Resolves to `{code, body}`. The code is 0 when no answer in JSON came. A request with a `body` is a POST. */
async function request(route, parameters = [], body = undefined) {
  const query = new URLSearchParams(parameters).toString();
  try {
    const response = await fetch(query ? `${route}?${query}` : route, {
      method: body ? "POST" : "GET",
      headers: { "Content-Type": "application/json", ...(token && { Authorization: `Bearer ${token}` }) },
      body: JSON.stringify(body),
      signal: AbortSignal.timeout(TIMEOUT_MS),
    });
    return { code: response.status, body: await response.json() };
  } catch {
    return { code: 0, body: { error: "the service does not answer" } };
  }
}

/** Whether the service could not answer, as opposed to answering that a node is unknown or that a filter is wrong. */
export const hasFailed = ({ code }) => ![200, 400, 404].includes(code);

export const getStatus = () => request("v1/status");

export const searchNodes = (text, limit) => request("v1/nodes", { q: text, limit });

/** Gets a node's attributes, and up to `limit` of its edges. */
export const getNode = ({ id, side }, limit) => request("v1/node", { id, side, limit });

/** Gets one scorer's suggestions for a view. The items that are similar to an item are those for it as a seed. */
export function getSuggestions(view, scorer) {
  const seeds = view.item === null ? view.seeds : [view.item];
  const parameters = seeds.map((seed) => ["seed", seed]);
  if (view.node !== null) parameters.push([seeds.length > 0 ? "as" : "node", view.node]);
  if (view.filter !== null) parameters.push(["filter", view.filter]);
  parameters.push(["scorer", scorer]);
  return request("v1/predictions", parameters);
}

/** Resolves to those of `sources` that have an edge to `target`, or to null if the service does not say. */
export async function findAdjacent(sources, target) {
  const pairs = sources.map((source) => [source, target]);
  const { code, body } = await request("v1/score", [], { pairs });
  return code === 200 ? (body.linked ?? []).map((place) => sources[place]) : null;
}
