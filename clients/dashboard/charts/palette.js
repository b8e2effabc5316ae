/** The style sheet's colours, for canvases. */

const NAMES = /** @type {const} */ (["text", "muted", "line", "card", "signal", "alert", "doubt", "ghost"]);

/** @typedef {Record<(typeof NAMES)[number], string> & {font: string}} Palette */

/** @type {Palette | null} */
let current = null;

matchMedia("(prefers-color-scheme: dark)").addEventListener("change", forgetPalette);

/** The same object until the theme changes. */
export function palette() {
  if (!current) {
    // A custom property reads back as `light-dark(…)`; only an element that uses it has a colour.
    const probe = document.body.appendChild(document.createElement("span"));
    const colours = NAMES.map((name) => {
      probe.style.color = `var(--${name})`;
      return [name, getComputedStyle(probe).color];
    });
    const font = `11px ${getComputedStyle(probe).fontFamily}`;
    current = /** @type {Palette} */ ({ ...Object.fromEntries(colours), font });
    probe.remove();
  }
  return current;
}

export function forgetPalette() {
  current = null;
}
