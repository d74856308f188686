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

/** Resolves to `{code, body}`. The code is 0 when no answer in JSON came. */
async function get(route) {
  try {
    const headers = token ? { Authorization: `Bearer ${token}` } : {};
    const response = await fetch(route, { headers, signal: AbortSignal.timeout(TIMEOUT_MS) });
    return { code: response.status, body: await response.json() };
  } catch {
    return { code: 0, body: { error: "the service does not answer" } };
  }
}

export const getStatus = () => get("v1/status");
export const getList = (node) => get(`v1/predictions?${new URLSearchParams({ node })}`);
