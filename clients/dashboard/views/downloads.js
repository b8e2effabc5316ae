/** Saving files. An extraction's tables hold only numbers, under fixed headings. */

import { curve } from "../charts/fourier.js";
import { icon } from "../ui/icons.js";
import { button } from "../ui/parts.js";

/** @import { Extraction } from "../../js/src/index.js" */

// Milliseconds that the browser has to start saving.
const SAVING = 60_000;

/**
 * @param {Extraction} result
 * @param {string} fileName Of the recording.
 */
export function downloadButtons(result, fileName) {
  const { shape, band, series, overview } = result;
  const phases = band.lower.map((_, place) => place / band.lower.length);
  const stem = fileName.replace(/(\.\w+)?(\.gz)?$/, "");
  /** @type {[string, string, () => string][]} */
  const files = [
    [
      "Shape",
      "shape.csv",
      () => table({ phase: phases, shape: curve(shape, phases), lower: band.lower, upper: band.upper }),
    ],
    ["Fit", "fit.csv", () => table(series ?? {})],
    ["Envelope and frequency", "overview.csv", () => table(overview ?? {})],
    ["All, as JSON", "extraction.json", () => JSON.stringify(result)],
  ];
  return files.map(([label, suffix, content]) => {
    const made = button(label, () => save(`${stem}-${suffix}`, content()), "small");
    made.prepend(icon("download"));
    made.ariaLabel = `Download: ${label}`;
    return made;
  });
}

/** @param {Record<string, (number | null)[]>} columns */
function table(columns) {
  const lists = Object.values(columns);
  const rows = (lists[0] ?? []).map((_, row) => lists.map((list) => list[row]));
  return [Object.keys(columns), ...rows].map((cells) => `${cells.join(",")}\n`).join("");
}

/**
 * @param {string} name
 * @param {string} content
 */
export function save(name, content) {
  const href = URL.createObjectURL(new Blob([content], { type: "application/octet-stream" }));
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), SAVING);
}
