// Says whether what the page shows is current. It is only while the status and the view both get prompt answers.

import { byId, counted, setText } from "./dom.js";

/** A request that takes longer than this marks the page as old. */
const PATIENCE_MS = 2000;
const TICK_MS = 250;

/** One kind of request that the page repeats. Only the newest of each kind may change the page. */
class Requests {
  #newest = 0;
  /** When the unanswered request was sent, or null if there is none. */
  sentAt = null;
  /** Why the last request failed, or null if it did not. */
  failure = null;
  succeededAt = null;

  /** Resolves to the result of `send`, or to null if a newer request has been sent meanwhile. */
  async run(send) {
    const number = ++this.#newest;
    this.sentAt = performance.now();
    const result = await send();
    if (number !== this.#newest) return null;
    this.sentAt = null;
    return result;
  }

  /** Records how the last request went. `failure` is the answer of a request that failed. */
  finish(failure = null) {
    this.failure = failure;
    if (failure === null) this.succeededAt = performance.now();
    show();
  }

  get isSlow() {
    return this.sentAt !== null && performance.now() - this.sentAt > PATIENCE_MS;
  }
}

export const statusRequests = new Requests();
export const viewRequests = new Requests();

/** What the service is doing, according to its last status. */
let activity = { name: "Connecting", mood: "" };

export function setActivity(name, mood) {
  activity = { name, mood };
  show();
}

/** Returns what is wrong as `{name, mood, cause}`, or null if nothing is. */
function findTrouble() {
  if (statusRequests.failure) {
    const { code, body } = statusRequests.failure;
    return { name: code === 0 ? "Unreachable" : "Refused", mood: "bad", cause: body.error };
  }
  if (viewRequests.failure) return { name: "Out of date", mood: "bad", cause: viewRequests.failure.body.error };
  if (statusRequests.isSlow || viewRequests.isSlow) {
    return { name: "Waiting", mood: "waiting", cause: "the service is slow to answer" };
  }
  return null;
}

function show() {
  const trouble = byId("unlock").hidden ? findTrouble() : null;
  const { name, mood } = trouble ?? activity;
  setText(byId("state"), name);
  byId("state").className = mood;
  byId("content").classList.toggle("stale", trouble !== null);
  byId("trouble").hidden = trouble === null;
  if (trouble) setText(byId("trouble"), `This page is not up to date: ${trouble.cause}.${ageOfSuggestions()} It keeps trying.`);
}

/** The age counts whole minutes, so that a screen reader does not announce it every second. */
function ageOfSuggestions() {
  if (viewRequests.succeededAt === null) return "";
  const minutes = Math.floor((performance.now() - viewRequests.succeededAt) / 60_000);
  return minutes === 0 ? "" : ` The suggestions are ${counted(minutes, "minute")} old.`;
}

setInterval(show, TICK_MS);
