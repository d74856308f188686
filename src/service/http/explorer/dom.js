// Building blocks. Text only ever enters the page as text nodes, never as markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

export function link(address, className, ...children) {
  return Object.assign(element("a", className, ...children), { href: address });
}

export function path(className, outline) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", "path");
  made.setAttribute("class", className);
  made.setAttribute("d", outline);
  return made;
}

/** A bar that is filled to `share`, from 0 to 1. */
export function bar(share, className = "") {
  const fill = element("span", className);
  fill.style.width = `${100 * Math.min(1, Math.max(0, share || 0))}%`;
  return element("span", "bar", fill);
}

/** Writes only a text that differs, since a screen reader announces every write to a live region. */
export function setText(region, text) {
  if (region.textContent !== text) region.textContent = text;
}

/** Whether replacing a part of the page now would take away the keyboard's focus, or spoil a click. */
export const isInUse = (part) => part.matches(":active") || part.querySelector("a:focus-visible") !== null;

export const whole = (number) => Math.round(number).toLocaleString("en");
export const counted = (number, noun) => `${whole(number)} ${noun}${number === 1 ? "" : "s"}`;

/** Writes a score. The `best` score of its list chooses the notation, so that all rows share one. */
export function scoreText(score, best = score) {
  if (Number.isInteger(score) || Math.abs(best) >= 1000) return whole(score);
  return Math.abs(best) < 0.0001 ? score.toExponential(2) : score.toPrecision(3);
}
