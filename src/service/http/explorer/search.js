// The search box, and the matches below it.

import { addressOf, addressWithSeed } from "./address.js";
import { searchNodes } from "./api.js";
import { byId, element, link, whole } from "./dom.js";
import { candidate } from "./kind.js";
import { factsOf, isolated, nameFrom, nodeLink } from "./names.js";

const MOST_MATCHES = 12;
/** A search reads every node, so it waits for a pause in the typing. */
const PAUSE_MS = 200;

let timer = null;
let newestRequest = 0;

const nodeOf = (match) => ({ id: match.node, side: match.side ?? "source" });

const exactMatches = (matches, text) => matches.filter((match) => match.node === text || nameFrom(match, match.node) === text);

/** Resolves to the match for the one node that gets suggestions and has this id or name, or to null if there is no such node. */
export async function findOnlyRecipient(text) {
  const { code, body } = await searchNodes(text, MOST_MATCHES);
  const recipients = code === 200 ? exactMatches(body.nodes, text).filter((match) => match.side !== "target") : [];
  return recipients.find((match) => match.node === text) ?? (recipients.length === 1 ? recipients[0] : null);
}

/** Shows the matches for the box's text. With `mayOpen`, a text that can mean only one node opens that node. */
async function search({ mayOpen }) {
  close();
  const text = byId("query").value;
  if (text === "") return;
  const request = newestRequest;
  const { code, body } = await searchNodes(text, MOST_MATCHES);
  if (request !== newestRequest) return;
  if (code !== 200) return show([], `The search failed: ${body.error}.`);

  const meant = body.total === 1 ? body.nodes : exactMatches(body.nodes, text);
  if (mayOpen && meant.length === 1) {
    location.hash = addressOf(nodeOf(meant[0]));
    byId("query").select();
  } else if (body.total === 0) {
    show([], `No id, name or title contains “${text}”.`);
  } else {
    const unlisted = body.total - body.nodes.length;
    show(body.nodes, unlisted > 0 ? `${whole(unlisted)} more match. Type more to narrow them down.` : "");
  }
}

function show(matches, note) {
  byId("matches").replaceChildren(...matches.map(row));
  byId("found-note").textContent = note;
  byId("found").hidden = false;
}

/** Hides the matches, and drops any search that is under way. */
function close() {
  clearTimeout(timer);
  newestRequest += 1;
  byId("found").hidden = true;
}

function row(match) {
  const node = nodeOf(match);
  const name = nameFrom(match, node.id);
  const made = element(
    "li",
    "",
    nodeLink(node, "", isolated(name)),
    element("small", "", factsOf(node, name, match.degree)),
  );
  if (node.side === candidate(node.id).side) made.append(link(addressWithSeed(node.id), "action", "Add as seed"));
  return made;
}

function onKey(event) {
  const rows = { ArrowUp: -1, ArrowDown: 1 }[event.key];
  if (event.key === "Escape") {
    byId("query").focus();
    close();
  } else if (rows && !byId("found").hidden) {
    const stops = [byId("query"), ...byId("matches").querySelectorAll(".node")];
    stops[stops.indexOf(document.activeElement) + rows]?.focus();
    event.preventDefault();
  }
}

export function startSearch() {
  byId("query").addEventListener("input", () => {
    clearTimeout(timer);
    timer = setTimeout(search, PAUSE_MS, { mayOpen: false });
  });
  byId("search").addEventListener("submit", (event) => {
    event.preventDefault();
    search({ mayOpen: true });
  });
  byId("search").addEventListener("keydown", onKey);
  addEventListener("click", (event) => {
    if (event.target !== byId("query")) close();
  });
}
