/** The dialogs that set a stream's options, and mute it. */

import { ask } from "../ui/dialogs.js";
import { element } from "../ui/dom.js";
import { isHeart, moment } from "../ui/format.js";
import { caption, choice, field } from "../ui/parts.js";
import { rhythmOf, signalOf } from "../ui/signal.js";
import { withChannel } from "../ui/words.js";

/** @import { Changes, Stream } from "../../js/src/index.js" */
/** @import { Session } from "../state/session.js" */

// By their seconds.
const MUTINGS = {
  900: "15 minutes",
  3600: "1 hour",
  14400: "4 hours",
  43200: "12 hours",
  86400: "1 day",
  604800: "1 week",
};
const LARGEST_FILE = 2 ** 20;

/**
 * @param {Session} session
 * @param {Stream} stream
 */
export function askToMute(session, stream) {
  const until = stream.muted_until;
  const time = choice({ ...(until && { 0: "No longer: end the muting" }), ...MUTINGS });
  time.value = until ? "0" : "3600";
  const effect =
    "Its alerts are stored and shown here, but nobody is told of them. " +
    "Any that is still open at the end is raised anew.";
  const title = until ? `Muted until ${moment(until)}` : "Mute this stream?";
  ask(title, [element("p", {}, effect), field("Mute for", time)], until ? "Apply" : "Mute", async () => {
    session.take(await session.api.mute(stream.id, 1000 * Number(time.value)));
  });
}

/**
 * Only what the viewer edits is sent, so another's change of the rest stays.
 * @param {Session} session
 * @param {Stream} stream
 */
export function askForOptions(session, stream) {
  const { id, title, labels, options } = stream;
  const first = signalOf(stream);
  /** @type {[keyof Changes, (HTMLInputElement | HTMLTextAreaElement)[], () => unknown][]} */
  const settings = [];
  /** @type {(name: keyof Changes, label: string, value: string | null | undefined, most: number) => HTMLElement} */
  const text = (name, label, value, maxLength) => {
    const input = element("input", { defaultValue: value ?? "", maxLength });
    settings.push([name, [input], () => input.value.trim() || null]);
    return field(label, input);
  };
  /** @type {(name: keyof Changes, label: string, value: number | null | undefined, usual: string, scale?: number) => HTMLElement} */
  const number = (name, label, value, usual, scale = 1) => {
    const input = numberInput(value, usual);
    settings.push([name, [input], () => (input.value ? scale * input.valueAsNumber : null)]);
    return field(label, input);
  };
  /** @type {(name: keyof Changes, noun: string, ends: number[] | null | undefined, scale?: number) => HTMLElement[]} */
  const limits = (name, noun, ends, scale = 1) => {
    const inputs = [0, 1].map((end) => numberInput(ends && ends[end] / scale, "default"));
    const read = () => {
      const given = inputs.filter(({ value }) => value).map((input) => scale * input.valueAsNumber);
      if (given.length === 1) throw new Error(`give both the lowest and the highest ${noun}, or neither`);
      return given.length ? given : null;
    };
    settings.push([name, inputs, read]);
    return [field(`Lowest ${noun}`, inputs[0]), field(`Highest ${noun}`, inputs[1])];
  };

  const lines = Object.entries(labels).map((pair) => pair.join("="));
  const labelLines = element("textarea", { defaultValue: lines.join("\n"), rows: 2, placeholder: "site=north" });
  const file = element("input", { type: "file", accept: ".json" });
  settings.push(["labels", [labelLines], () => labelsIn(labelLines.value)], ["baseline", [file], () => shapeIn(file)]);
  const [rateUnit, toHertz] = isHeart(rhythmOf(stream)) ? ["/min", 1 / 60] : ["Hz", 1];
  const fields = element(
    "div",
    "options",
    text("title", "Title", title, 200),
    field("Labels, one a line", labelLines),
    number("sensitivity", "Sensitivity, 0.1 to 10", options.sensitivity, "1"),
    text("unit", "Unit", options.unit, 32),
    ...limits("rateLimits", `rate (${rateUnit})`, options.rate_limits, toHertz),
    ...limits("amplitudeLimits", `amplitude${first.unit ? ` (${first.unit})` : ""}`, options.amplitude_limits),
    number("nonlinearityLimit", "Nonlinearity limit", options.nonlinearity_limit, "none"),
    number("adoptAfterMs", "Adopt after (s)", options.adopt_after, "default", 1000),
    field(withChannel("Baseline from a file", first.channel), file),
  );
  const note = caption("An empty field is the default. To adopt after 0 s is never to adopt.");
  ask("Options", [fields, note], "Save", async () => {
    const edited = settings.filter(([, inputs]) => inputs.some((input) => input.value !== input.defaultValue));
    const changes = await Promise.all(edited.map(async ([name, , read]) => [name, await read()]));
    if (changes.length) session.take(await session.api.change(id, Object.fromEntries(changes)));
  });
}

/**
 * @param {number | null | undefined} value
 * @param {string} placeholder
 */
function numberInput(value, placeholder) {
  const defaultValue = value == null ? "" : String(Number(value.toPrecision(10)));
  return element("input", { type: "number", step: "any", min: "0", defaultValue, placeholder });
}

/** @param {string} text */
function labelsIn(text) {
  const lines = text.split("\n").filter((line) => line.trim());
  const pairs = lines.map((line) => {
    const parts = /^([^=]*)=(.*)$/.exec(line);
    if (!parts) throw new Error(`a label is a name, = and a value, as in site=north; “${line}” is not`);
    return parts.slice(1).map((part) => part.trim());
  });
  return Object.fromEntries(pairs);
}

/** @param {HTMLInputElement} input */
async function shapeIn({ files }) {
  const [file] = files ?? [];
  let found;
  try {
    found = JSON.parse(await file.slice(0, LARGEST_FILE).text());
  } catch {
    // Told below.
  }
  if (found?.intrawave_baseline > 1) throw new Error("that file is from a later release of Intrawave");
  const { real, imag } = found?.baseline ?? found?.shape ?? found ?? {};
  if (!real || !imag) throw new Error("that file holds no baseline; “Save baseline” writes one");
  return { real, imag };
}
