// Everything on the page is made here, and a string only ever becomes a text node.

/** @typedef {Node | string} Child */

/**
 * @param {string} tag
 * @param {string} className
 * @param {Child[]} children
 */
export function element(tag, className = "", ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

/**
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 * @param {Child[]} children
 */
export function graphic(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, String(value));
  made.append(...children);
  return made;
}

/** @param {string} id */
export function byId(id) {
  const found = document.getElementById(id);
  if (!found) throw new Error(`the page has no #${id}`);
  return found;
}

/**
 * Leaves the page alone if nothing would change, so that a selection outlasts a refresh.
 * @param {string} id
 * @param {Child[]} children
 */
export function fill(id, ...children) {
  const place = byId(id);
  const fresh = /** @type {HTMLElement} */ (place.cloneNode());
  fresh.append(...children);
  if (!fresh.isEqualNode(place)) place.replaceChildren(...fresh.childNodes);
}

/** @param {string} text */
export const note = (text) => element("p", "muted", text);

/** @param {[className: string, name: string][]} entries */
export function legend(entries) {
  const items = entries.map(([className, name]) =>
    element("span", "muted", element("i", className), name),
  );
  return element("div", "legend", ...items);
}

/**
 * @template Row
 * @param {readonly Row[]} rows
 * @param {[heading: string, cellOf: (row: Row) => Child, className?: string][]} columns
 */
export function table(rows, columns) {
  const headings = columns.map(([heading, , className]) => element("th", className, heading));
  const lines = rows.map((row) =>
    element(
      "tr",
      "",
      ...columns.map(([, cellOf, className]) => element("td", className, cellOf(row))),
    ),
  );
  return element(
    "table",
    "",
    element("thead", "", element("tr", "", ...headings)),
    element("tbody", "", ...lines),
  );
}

/**
 * @param {number} share from 0 to 1
 * @param {string} text
 */
export function bar(share, text) {
  const filled = element("span");
  filled.style.width = `${Math.round(100 * Math.min(1, share))}%`;
  return element("span", "", element("span", "bar", filled), text);
}
