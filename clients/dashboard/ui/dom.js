/** Building the page. Text only ever becomes text nodes, so no name or note can turn into markup. */

/** @typedef {Node | string | false | null | undefined} Child */

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {string | Partial<HTMLElementTagNameMap[Tag]>} properties A string is the class.
 * @param {...Child} children
 */
export function element(tag, properties = {}, ...children) {
  const made = document.createElement(tag);
  Object.assign(made, typeof properties === "string" ? { className: properties } : properties);
  fill(made, ...children);
  return made;
}

/**
 * @param {Element} parent
 * @param {...Child} children
 */
export function fill(parent, ...children) {
  parent.replaceChildren(.../** @type {(Node | string)[]} */ (children.filter(Boolean)));
}

/** @type {WeakMap<Element, unknown[]>} */
const filledFrom = new WeakMap();

/**
 * Fills the parent only if an input has changed, so that focus and selected text outlive an update.
 * @param {Element} parent
 * @param {unknown[]} inputs
 * @param {() => Child[]} build
 */
export function refill(parent, inputs, build) {
  if (same(filledFrom.get(parent), inputs)) return;
  filledFrom.set(parent, inputs);
  fill(parent, ...build());
}

/**
 * @param {readonly unknown[] | undefined} old
 * @param {readonly unknown[]} now
 */
export function same(old, now) {
  return old?.length === now.length && old.every((value, place) => Object.is(value, now[place]));
}

/**
 * @param {Element} target
 * @param {string} text
 */
export function write(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

/** @param {string} selector Of something that index.html has. */
export function find(selector) {
  return /** @type {HTMLElement} */ (document.querySelector(selector));
}
