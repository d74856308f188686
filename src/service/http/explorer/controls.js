// The filter box and the choice of scorers. Changing one changes the address.

import { addressWith } from "./address.js";
import { byId, element } from "./dom.js";
import { describe } from "./names.js";

/** The scorers whose suggestions a view shows, of those that are `running`. */
export function scorersOf(view, running) {
  const first = running.includes(view.scorer) ? view.scorer : running[0];
  const isCompared = running.includes(view.versus) && view.versus !== first;
  return isCompared ? [first, view.versus] : [first];
}

/** Sets the controls to a view. A refresh does not call this, since it would undo what is being typed. */
export function showControls(view, status) {
  const [first, second = ""] = scorersOf(view, status.scorers);
  const others = status.scorers.filter((name) => name !== first);
  byId("filter").value = view.filter ?? "";
  byId("scorer").replaceChildren(...status.scorers.map((name) => new Option(name, name)));
  byId("scorer").value = first;
  byId("versus").replaceChildren(new Option("nothing", ""), ...others.map((name) => new Option(name, name)));
  byId("versus").value = second;
  for (const field of document.querySelectorAll(".for-scorers")) field.hidden = others.length === 0;
  const rules = status.rules.map((rule) => element("code", "", rule));
  byId("rules").replaceChildren(...(rules.length > 0 ? ["The service's rules: ", ...rules] : []));
}

/** Puts a filter that a node with these `attributes` would pass into the empty box, as an example. */
export function showFilterExample(attributes) {
  const [example] = describe(attributes).filter(({ name }) => /^[a-z_]\w*$/i.test(name));
  if (!example) return;
  const value = attributes[example.name];
  byId("filter").placeholder = Array.isArray(value)
    ? `${JSON.stringify(value[0] ?? "")} in target.${example.name}`
    : `target.${example.name} == ${JSON.stringify(value)}`;
}

export function startControls() {
  const apply = (event) => {
    event.preventDefault();
    location.hash = addressWith({
      filter: byId("filter").value.trim(),
      scorer: byId("scorer").value,
      versus: byId("versus").value,
    });
  };
  byId("controls").addEventListener("submit", apply);
  byId("scorer").addEventListener("change", apply);
  byId("versus").addEventListener("change", apply);
}
