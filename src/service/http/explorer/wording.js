// Puts a suggestion's reasons into words.

import { counted } from "./dom.js";
import { candidate, isBipartite } from "./kind.js";
import { nameOf } from "./names.js";

const MOST_NAMED_NEIGHBOURS = 3;
/** Finds the earlier choice at the end of a reason, which no other field need name. */
const NAMED_CHOICE = /(?:^|; )(?:similar to|often chosen after|often chosen with) (.+)$/;

/** What each of the signals of `blend` is about. */
const SIGNALS = {
  taste: "What others chose around the same choices",
  attributes: "Shared attributes",
  dismissals: "Likeness to what was dismissed",
  mirw: "Paths through influential neighbours",
  plain_walk: "Short paths between the two",
  common_neighbours: "Mutual neighbours",
  neighbourhood: "How closely their circles overlap",
  degree: "How many edges each has",
  fresh_paths: "Paths that were used lately",
  activity: "How active each has been lately",
  habits: "How and when each makes new edges",
  roles: "Who starts things, and who responds",
  ties: "Who has chosen it, and in what way",
  long_walk: "Long paths between the two",
  pair_history: "Their earlier dealings with each other",
  unproven: "Too new to be suggested widely",
  disliked: "Nearer to dismissals than to choices",
  novelty: "Held back for variety",
};

export const signalText = (name) => SIGNALS[name] ?? name.replaceAll("_", " ");

/** Returns a sentence about why a node is suggested, as texts and elements. */
export function reasonOf(suggestion) {
  const { reason, common, mutual, via } = suggestion;
  if (reason) {
    const sentence = `${reason[0].toUpperCase()}${reason.slice(1)}.`;
    const ids = [...via, ...mutual, ...(suggestion.followed_by ?? [])];
    const choice = reason.match(NAMED_CHOICE)?.[1];
    return withNames(sentence, choice === undefined || choice === "you" ? ids : [choice, ...ids]);
  }
  if (common === 0) {
    return [isBipartite() || via.length === 0 ? "Only long paths join the two." : "No mutual neighbour, but longer paths join the two."];
  }
  const named = [...new Set([...via.filter((id) => mutual.includes(id)), ...mutual])].slice(0, MOST_NAMED_NEIGHBOURS);
  const names = named.flatMap((id, place) => [place === 0 ? ": " : ", ", nameOf(candidate(id))]);
  const more = named.length > 0 && common > named.length ? ` and ${common - named.length} more` : "";
  return [counted(common, "mutual neighbour"), ...names, `${more}.`];
}

/**
 * Replaces the `ids` in one of the service's sentences by their nodes' names.
 *
 * An id counts only where the service puts one: after a preposition or in a list, and not as the 4 in "and 4 more".
 */
function withNames(sentence, ids) {
  if (ids.length === 0) return [sentence];
  const escaped = ids.toSorted((a, b) => b.length - a.length).map((id) => id.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&"));
  const place = new RegExp(`(?<=(?:after|with|to|by|chose|through|and|,) )(${escaped.join("|")})(?=[,;]| and | in |\\.$)`);
  // Splitting at a pattern with one group leaves the matches at the odd places.
  return sentence.split(place).map((piece, index) => (index % 2 === 1 ? nameOf(candidate(piece)) : piece));
}
