// Polls the service, follows the address, and decides what the page shows.

import { addressOf, currentView, hasSubject } from "./address.js";
import { getNode, getStatus, getSuggestions, hasFailed, setToken } from "./api.js";
import { scorersOf, showControls, startControls } from "./controls.js";
import { byId, counted, isInUse } from "./dom.js";
import { setActivity, statusRequests, viewRequests } from "./freshness.js";
import { candidate, nounFor, recipient, setKind } from "./kind.js";
import { isolated, nodeLink, remember, setGraphHasAttributes } from "./names.js";
import { startSearch } from "./search.js";
import { record } from "./strip.js";
import { showNode, showVisitor } from "./subject.js";
import { showSuggestions, step } from "./suggestions.js";

const POLL_MS = 1000;
/** Things to click on change less often than figures. */
const REFRESH_MS = 4000;
/** How many of a node's edges are asked for. */
const MOST_EDGES = 2000;

let pollTimer = null;
let refreshedAt = -Infinity;
let hasTriedToken = false;
/** The service's last status. */
let status = null;
/** The address whose view is on the page, and the answers that it was built from, as JSON. */
let shown = { address: null, answers: null };

async function poll() {
  clearTimeout(pollTimer);
  if (document.hidden) return;
  const answer = await statusRequests.run(getStatus);
  if (answer === null) return;
  const isLocked = answer.code === 401;
  byId("unlock").hidden = !isLocked;
  byId("search").hidden = isLocked;
  statusRequests.finish(answer.code === 200 ? null : answer);
  if (answer.code === 200) showStatus(answer.body);
  else refreshedAt = -Infinity;
  if (isLocked) askForToken();
  else pollTimer = setTimeout(poll, POLL_MS);
}

function askForToken() {
  setActivity("Locked", "");
  byId("content").hidden = true;
  byId("size").textContent = "";
  byId("refusal").textContent = hasTriedToken ? "The service refused that token." : "";
  byId("token").focus();
}

function showStatus(latest) {
  status = latest;
  setKind(status.kind);
  setGraphHasAttributes(status.nodes_with_attributes > 0);
  const areEventsArriving = record(status);
  if (areEventsArriving) setActivity("Live", "good");
  else if (status.lag > 0) setActivity("Loading", "waiting");
  else setActivity(status.settled ? "Settled" : "Working", "good");
  byId("size").textContent = `${counted(status.nodes, "node")} · ${counted(status.edges, "edge")}`;
  byId("content").hidden = false;

  const needsSubject = !hasSubject(currentView());
  if (!needsSubject && performance.now() - refreshedAt < REFRESH_MS) return;
  refreshedAt = performance.now();
  if (needsSubject && status.recent.length > 0) history.replaceState(null, "", addressOf(recipient(status.recent[0])));
  showRecent();
  if (viewRequests.sentAt === null) loadView();
}

function showRecent() {
  const row = byId("recent-nodes");
  const isAimedAt = row.matches(":hover") && matchMedia("(hover: hover)").matches;
  byId("recent").hidden = status.recent.length === 0;
  if (!isAimedAt && !isInUse(row)) row.replaceChildren(...status.recent.map((id) => nodeLink(recipient(id))));
}

/** The node that a view is about, or null if it is about a visitor. */
function subjectOf(view) {
  if (view.item !== null) return candidate(view.item);
  return view.seeds.length === 0 ? recipient(view.node) : null;
}

/** Resolves to `held`, the answer about the view's node if it has one, and `lists`, each scorer's answer. */
async function fetchView(view) {
  const subject = subjectOf(view);
  const getList = async (scorer) => ({ scorer, ...(await getSuggestions(view, scorer)) });
  const [held, ...lists] = await Promise.all([
    subject && getNode(subject, MOST_EDGES),
    ...scorersOf(view, status.scorers).map(getList),
  ]);
  return { held, lists };
}

async function loadView() {
  const view = currentView();
  if (!hasSubject(view)) return showNotice(["The graph is empty"], "A node will appear here with the first edge that the service reads.");
  const address = location.hash;
  const isRefresh = address === shown.address;
  byId("content").classList.toggle("loading", !isRefresh);
  const answers = await viewRequests.run(() => fetchView(view));
  if (answers === null) return;
  byId("content").classList.remove("loading");

  const failure = [answers.held, ...answers.lists].find((answer) => answer && hasFailed(answer));
  viewRequests.finish(failure);
  if (failure && isRefresh) return;
  if (failure) {
    shown = { address: null, answers: null };
    return showNotice(["No answer yet"], "The suggestions will appear when the service answers.");
  }
  const answersAsText = JSON.stringify(answers);
  if (isRefresh && (answersAsText === shown.answers || isInUse(byId("view")))) return;
  shown = { address, answers: answersAsText };
  showView(view, answers, isRefresh);
}

function showView(view, { held, lists }, isRefresh) {
  const subject = subjectOf(view);
  if (!isRefresh) showControls(view, status);
  if (subject === null) {
    if (!isRefresh) showVisitor(view);
  } else if (held.code === 200) {
    remember(subject, held.body.attributes);
    showNode(subject, held.body);
  } else {
    const advice = "An address must have the exact id. The search box also finds parts of ids, names and titles.";
    return showNotice([`No ${nounFor(subject)} `, isolated(subject.id)], advice);
  }
  byId("notice").hidden = true;
  byId("view").hidden = false;
  showSuggestions(view, lists, { isRefresh });
  document.title = `${byId("subject-name").textContent} · mirw`;
  const isUsingControls = byId("controls").contains(document.activeElement);
  if (!isRefresh && !isUsingControls) byId("subject-name").focus();
}

function showNotice(title, text) {
  const notice = byId("notice");
  notice.querySelector("h1").replaceChildren(...title);
  notice.querySelector("p").textContent = text;
  notice.hidden = false;
  byId("view").hidden = true;
  document.title = "mirw";
}

byId("unlock").addEventListener("submit", (event) => {
  event.preventDefault();
  setToken(byId("token").value.trim());
  event.target.reset();
  hasTriedToken = true;
  poll();
});

addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey || event.target.closest("form")) return;
  const rows = { ArrowUp: -1, ArrowDown: 1 }[event.key];
  if (event.key === "/") {
    byId("query").focus();
    byId("query").select();
  } else if (rows && !byId("view").hidden) {
    step(rows);
  } else {
    return;
  }
  event.preventDefault();
});

addEventListener("hashchange", () => {
  if (status === null || !hasSubject(currentView())) return poll();
  // The links in this row carry the filter and the scorers, which may just have changed.
  showRecent();
  loadView();
});
document.addEventListener("visibilitychange", poll);
startSearch();
startControls();
poll();
