// The suggestions of one scorer, or of two side by side, and which of them is chosen.

import { addressWithSeed } from "./address.js";
import { showFilterExample } from "./controls.js";
import { bar, byId, element, link, scoreText } from "./dom.js";
import { candidate, isBipartite, words } from "./kind.js";
import { describe, isolated, nodeLink, withAttributes } from "./names.js";
import { showReasons } from "./reasons.js";
import { reasonOf } from "./wording.js";

/** Matches when the reasons have a column of their own. Otherwise they stand inside the chosen row. */
const isWide = matchMedia("(min-width: 1240px)");
const reasonsCard = byId("reasons");

let shownView = null;
/** Each row on the page, as `{scorer, suggestion, item}`, where `item` is its element. */
let rows = [];
/** The row whose reasons are shown. */
let chosen = null;
/** Whether a person chose that row. If so, its reasons stay even when it leaves the list. */
let isChosenByHand = false;

/** Shows `lists`, each of which is `{scorer, code, body}`. A refresh of the same view keeps the chosen row. */
export function showSuggestions(view, lists, { isRefresh }) {
  shownView = view;
  rows = [];
  byId("suggestions-title").textContent = view.item === null ? words().suggestions : "Similar items";
  byId("view").append(reasonsCard);
  byId("view").classList.toggle("compared", lists.length > 1);
  byId("lists").replaceChildren(...lists.map((list) => column(list, lists.find((other) => other !== list))));
  if (rows.length > 0) withAttributes(candidate(rows[0].suggestion.node), showFilterExample);

  isChosenByHand &&= isRefresh;
  if (!isChosenByHand) return choose(rows[0] ?? null);
  const same = rows.find((row) => row.scorer === chosen.scorer && row.suggestion.node === chosen.suggestion.node);
  if (same) return choose(same);
  byId("reasons-gone").hidden = false;
}

const idsIn = (list) => (list.body.predictions ?? []).map((suggestion) => suggestion.node);

/** Builds the column for a list. `other` is the list that it is compared with, if any. */
function column(list, other) {
  const made = element("section", "list", element("h3", "label", `Scored by ${list.scorer}`));
  if (list.code === 404 && shownView.item !== null) {
    made.append(element("p", "empty", "Nobody has chosen this item yet, so no similar items are known."));
    return made;
  }
  if (list.code !== 200) {
    made.append(element("pre", "problem", list.body.error));
    return made;
  }
  const suggestions = list.body.predictions;
  const otherIds = other ? idsIn(other) : [];
  if (other) {
    const shared = idsIn(list).filter((id) => otherIds.includes(id));
    made.firstChild.append(` · ${shared.length} of ${suggestions.length} in both`);
  }
  made.append(...(list.body.warnings ?? []).map((warning) => element("p", "problem", warning)));
  if (suggestions.length === 0) made.append(element("p", "empty", whyEmpty()));

  const items = suggestions.map((suggestion) => {
    const otherPlace = otherIds.indexOf(suggestion.node);
    const note = otherPlace < 0 ? "" : `#${otherPlace + 1} for ${other.scorer}`;
    return addRow(list.scorer, suggestion, suggestions[0].score, note);
  });
  made.append(element("ol", "", ...items));
  return made;
}

function whyEmpty() {
  const hasRules = byId("rules").hasChildNodes();
  if (shownView.node === null && hasRules) {
    return "There are no suggestions. An anonymous visitor has no attributes, and so fails any rule that reads the source's.";
  }
  const conditions = [hasRules && "the rules", shownView.filter !== null && "the filter"].filter(Boolean);
  const obstacle = conditions.length > 0 ? `passes ${conditions.join(" and ")}` : "can be suggested";
  return `There are no suggestions, because no other node within reach ${obstacle}.`;
}

function addRow(scorer, suggestion, bestScore, note) {
  const node = candidate(suggestion.node);
  const traits = element("p", "traits");
  withAttributes(node, (attributes) => {
    const parts = describe(attributes).map(({ name, text }) => element("span", "", `${name} `, isolated(text)));
    traits.replaceChildren(...parts);
  });
  const actions = [element("button", "action why", "Why?")];
  if (isBipartite() || shownView.seeds.length > 0) actions.push(link(addressWithSeed(node.id), "action", "Add as seed"));
  const item = element(
    "li",
    "suggestion",
    element("div", "who", nodeLink(node, "suggested"), element("small", "both", note)),
    element("div", "score", bar(suggestion.score / bestScore), element("span", "amount", scoreText(suggestion.score, bestScore))),
    element("div", "about", element("p", "reason", ...reasonOf(suggestion)), traits),
    element("div", "actions", ...actions),
  );

  const row = { scorer, suggestion, item };
  rows.push(row);
  item.addEventListener("click", (event) => {
    if (event.target.closest("a, #reasons")) return;
    const hasOpenReasons = item.contains(reasonsCard) && !reasonsCard.hidden;
    if (hasOpenReasons) closeReasons();
    else chooseByHand(row);
  });
  return item;
}

function chooseByHand(row) {
  isChosenByHand = true;
  choose(row);
  if (!isWide.matches) row.item.scrollIntoView({ block: "start" });
}

function closeReasons() {
  isChosenByHand = false;
  placeReasons();
}

function choose(row) {
  chosen = row;
  for (const { item } of rows) item.setAttribute("aria-current", item === row?.item);
  byId("reasons-gone").hidden = true;
  placeReasons();
  if (row) showReasons(shownView, row.suggestion);
}

/** On a narrow screen the reasons open inside a row, and only when that row is chosen by hand. */
function placeReasons() {
  reasonsCard.hidden = chosen === null || !(isWide.matches || isChosenByHand);
  const isInRow = !isWide.matches && chosen?.item.isConnected;
  (isInRow ? chosen.item : byId("view")).append(reasonsCard);
}

/** Chooses the row that is `distance` rows from the chosen one. From outside the lists, this enters them. */
export function step(distance) {
  const isInside = byId("lists").contains(document.activeElement);
  const next = rows[Math.max(0, rows.indexOf(chosen)) + (isInside ? distance : 0)];
  if (!next) return;
  chooseByHand(next);
  next.item.querySelector("a").focus();
}

isWide.addEventListener("change", placeReasons);
