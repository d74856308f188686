// Polls the service, follows the address, and decides what the page shows.

import { getList, getStatus, setToken } from "./api.js";
import { addressOf, addressedNode, byId, counted, idText, nodeLink } from "./dom.js";
import { setKind, words } from "./kind.js";
import { showList, step } from "./node.js";
import { record } from "./strip.js";

const POLL_MS = 1000;
/** Things to click on change less often than figures. */
const REFRESH_MS = 4000;

/** Only the newest request of each kind may change the page. */
const newest = { status: 0, list: 0 };
let pollTimer = null;
let refreshedAt = -Infinity;
let shown = { node: null, answer: null };
let isLoading = false;
let hasTriedToken = false;

async function poll() {
  clearTimeout(pollTimer);
  if (document.hidden) return;
  const request = ++newest.status;
  const { code, body } = await getStatus();
  if (request !== newest.status) return;
  byId("unlock").hidden = code !== 401;
  byId("search").hidden = code === 401;
  byId("trouble").hidden = code === 200 || code === 401;
  byId("content").classList.toggle("stale", code !== 200);
  if (code === 401) return askForToken();
  pollTimer = setTimeout(poll, POLL_MS);
  if (code === 200) return showStatus(body);
  setState(code === 0 ? "Unreachable" : "Refused", "bad");
  setText(byId("trouble"), `Not up to date: ${body.error}. Trying again every second.`);
  refreshedAt = -Infinity;
}

/** A screen reader announces every write to a live region, even of the same words. */
function setText(region, text) {
  if (region.textContent !== text) region.textContent = text;
}

function setState(name, mood) {
  setText(byId("state"), name);
  byId("state").className = mood;
}

function askForToken() {
  setState("Locked", "");
  byId("content").hidden = true;
  byId("size").textContent = "";
  byId("refusal").textContent = hasTriedToken ? "The service refused that token." : "";
  byId("token").focus();
  refreshedAt = -Infinity;
}

function showStatus(status) {
  setKind(status.kind);
  const isFlowing = record(status);
  setState(isFlowing ? "Live" : status.settled ? "Settled" : "Working", "good");
  byId("size").textContent = `${counted(status.nodes, "node")} · ${counted(status.edges, "link")}`;
  byId("content").hidden = false;
  const isIdle = addressedNode() === null;
  if (!isIdle && performance.now() - refreshedAt < REFRESH_MS) return;
  refreshedAt = performance.now();
  showRecent(status.recent);
  if (isIdle && status.recent.length) history.replaceState(null, "", addressOf(status.recent[0]));
  loadList({ isRefresh: true });
}

/** Nothing is replaced under the keyboard's focus, or in the middle of a click. */
const isInUse = (part) => part.matches(":active") || part.querySelector("a:focus-visible") !== null;

function showRecent(nodes) {
  const row = byId("recent-nodes");
  const isAimedAt = row.matches(":hover") && matchMedia("(hover: hover)").matches;
  byId("recent").hidden = nodes.length === 0;
  if (!isAimedAt && !isInUse(row)) row.replaceChildren(...nodes.map((node) => nodeLink(node)));
}

async function loadList({ isRefresh }) {
  if (isRefresh && isLoading) return;
  isLoading = true;
  const [node, request] = [addressedNode(), ++newest.list];
  document.title = node === null ? "mirw" : `${node} · mirw`;
  const { code, body } = node === null ? { code: 404 } : await getList(node);
  if (request !== newest.list) return;
  isLoading = false;
  const hasFailed = code !== 200 && code !== 404;
  if (isRefresh && node === shown.node && (hasFailed || isInUse(byId("node")))) return;
  const answer = JSON.stringify([node, code, body]);
  if (answer !== shown.answer) showNode(node, code, body);
  shown = { node, answer };
  if (!isRefresh && !byId("node").hidden) byId("node-id").focus();
}

function showNode(node, code, body) {
  if (node === null) {
    showNotice(["The graph is empty"], "A node will appear here with the first link that the service reads.");
  } else if (code === 404) {
    showNotice([words().unknown, idText(node)], "Nothing links to this id yet. Ids are matched exactly, with their case, spaces and leading zeros.");
  } else if (code !== 200) {
    showNotice(["No answer for ", idText(node)], `The reason: ${body.error}.`);
  } else if (body.predictions.length === 0) {
    showNotice(["Nothing to predict for ", idText(node)], `It has ${counted(body.degree, "link")}, and no other node within reach can be suggested.`);
  } else {
    byId("notice").hidden = true;
    byId("node").hidden = false;
    showList(body);
  }
}

function showNotice(title, text) {
  const notice = byId("notice");
  notice.querySelector("h1").replaceChildren(...title);
  notice.querySelector("p").textContent = text;
  notice.hidden = false;
  byId("node").hidden = true;
}

byId("search").addEventListener("submit", (event) => {
  event.preventDefault();
  const node = byId("query").value;
  byId("query").select();
  if (node === addressedNode()) loadList({ isRefresh: false });
  else location.hash = addressOf(node);
});

byId("unlock").addEventListener("submit", (event) => {
  event.preventDefault();
  setToken(byId("token").value.trim());
  event.target.reset();
  hasTriedToken = true;
  poll();
});

addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  const rows = { ArrowUp: -1, ArrowDown: 1 }[event.key];
  if (event.key === "/" && !event.target.matches("input")) {
    byId("query").focus();
    byId("query").select();
  } else if (rows && byId("node").offsetParent) {
    step(rows);
  } else {
    return;
  }
  event.preventDefault();
});

addEventListener("hashchange", () => (addressedNode() === null ? poll() : loadList({ isRefresh: false })));
document.addEventListener("visibilitychange", poll);
poll();
