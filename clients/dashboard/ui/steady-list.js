/** A list that changes by itself, but not while someone is pointing at it or stepping through it. */

// Milliseconds. After this long without a move, the pointer is only parked, as on a wall display.
const HOLD = 30_000;
const SLIDE = { duration: 350, easing: "ease-in-out" };
// More than a screenful, and few enough that a list of thousands opens at once.
const BATCH = 60;
const REDUCED_MOTION = matchMedia("(prefers-reduced-motion: reduce)");

/**
 * @template Key
 * @template {{root: HTMLElement}} Item
 */
export class SteadyList {
  /** @type {Map<Key, Item>} Those on the page. More are made as the end of the list comes near. */
  items = new Map();
  /** A change is being held back. */
  pending = false;
  /** @type {readonly Key[]} */
  #order = [];
  #room = BATCH;
  #heldUntil = { pointer: 0, keyboard: 0 };
  #forced = false;
  #make;

  /**
   * @param {HTMLElement} root
   * @param {(key: Key) => Item} make
   */
  constructor(root, make) {
    this.root = root;
    this.#make = make;
    const held = this.#heldUntil;
    for (const type of ["pointermove", "pointerdown", "wheel"]) {
      root.addEventListener(type, () => (held.pointer = Date.now() + HOLD), { passive: true });
    }
    root.addEventListener("pointerleave", (event) => {
      // A finger leaves after every swipe, and is about to tap.
      if (event.pointerType !== "touch") held.pointer = 0;
    });
    root.addEventListener("keyup", () => (held.keyboard = Date.now() + HOLD));
    root.addEventListener("focusout", (event) => {
      if (!root.contains(/** @type {Node | null} */ (event.relatedTarget))) held.keyboard = 0;
    });
    root.addEventListener("keydown", (event) => this.#step(event));
  }

  /** Has the next `show` take effect whatever the pointer does, because the viewer asked for it. */
  release() {
    this.#forced = true;
  }

  /** @param {readonly Key[]} order */
  show(order) {
    const old = this.#order;
    const moves = order !== old && old.some((key, place) => key !== order[place]);
    const held = !this.#forced && Date.now() < Math.max(this.#heldUntil.pointer, this.#heldUntil.keyboard);
    this.#forced = false;
    this.pending = moves && held;
    if (!this.pending) this.#order = order;
    const nearEnd = this.root.getBoundingClientRect().bottom < 2 * innerHeight;
    if (nearEnd && this.items.size === this.#room) this.#room += BATCH;
    if (moves && !held) this.#sliding(() => this.#arrange());
    else if (this.items.size !== Math.min(this.#room, this.#order.length)) this.#arrange();
  }

  #arrange() {
    const old = this.items;
    const focused = [...old].find(([, item]) => item.root.contains(document.activeElement));
    if (focused) this.#room = Math.max(this.#room, this.#order.indexOf(focused[0]) + 1);
    this.items = new Map(this.#order.slice(0, this.#room).map((key) => [key, old.get(key) ?? this.#make(key)]));
    for (const [key, item] of old) if (!this.items.has(key)) item.root.remove();
    let next = this.root.firstElementChild;
    for (const { root } of this.items.values()) {
      // Moving an element takes its focus away, so the others go round that one.
      if (root === next || root === focused?.[1].root) next = root.nextElementSibling;
      else this.root.insertBefore(root, next);
    }
  }

  /** @param {() => void} arrange */
  #sliding(arrange) {
    const moving = REDUCED_MOTION.matches ? [] : [...this.root.children].slice(0, BATCH);
    const before = new Map(moving.map((child) => [child, child.getBoundingClientRect()]));
    arrange();
    const after = new Map(moving.map((child) => [child, child.getBoundingClientRect()]));
    for (const [child, from] of before) {
      const to = after.get(child) ?? from;
      const [x, y] = [from.left - to.left, from.top - to.top];
      if (child.isConnected && (x || y)) child.animate({ translate: [`${x}px ${y}px`, "0 0"] }, SLIDE);
    }
  }

  /** @param {KeyboardEvent} event */
  #step(event) {
    if (event.altKey || event.ctrlKey || event.metaKey) return;
    const children = /** @type {HTMLElement[]} */ ([...this.root.children]);
    const place = children.findIndex((child) => child.contains(document.activeElement));
    const columns = children.filter((child) => child.offsetTop === children[0]?.offsetTop).length;
    const step = { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -columns, ArrowDown: columns }[event.key];
    if (place < 0 || !step) return;
    event.preventDefault();
    children[place + step]?.querySelector("a")?.focus();
  }
}
