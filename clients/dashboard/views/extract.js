/** One-shot: the shape of a file. */

import { ClientError } from "../../js/src/index.js";
import { element, fill, write } from "../ui/dom.js";
import { icon } from "../ui/icons.js";
import { choice, field } from "../ui/parts.js";
import { whyNot } from "../ui/words.js";
import { extractionResult } from "./extraction-result.js";

/** @import { Profile } from "../../js/src/index.js" */
/** @import { Session } from "../state/session.js" */

// The most that the server gives.
const SERIES_POINTS = 20_000;
const PROFILES = { auto: "Any signal", ecg: "ECG", pulse: "Pulse (PPG, pressure)" };

export class ExtractView {
  title = "One-shot";
  #picker = element("input", { type: "file", className: "unseen", onchange: () => this.#take(this.#picker.files) });
  #name = element("strong", {}, "Drop a recording here, or choose a file");
  #channel = choice({}, () => this.#run());
  #profile = choice(PROFILES, () => this.#run());
  #fs = element("input", { type: "number", min: "0", step: "any", placeholder: "From the file" });
  #progress = element("p", { className: "empty", role: "status" });
  #problem = element("p", { className: "problem", role: "alert" });
  #result = element("div", "stack");
  /** @type {File | null} */
  #file = null;
  #running = new AbortController();
  #session;

  /**
   * @param {Session} session
   * @param {AbortSignal} signal
   */
  constructor(session, signal) {
    this.#session = session;
    this.#fs.onchange = () => this.#run();
    const hint = element("span", "muted", "CSV, EDF, WAV and more. It goes to this server, which stores nothing.");
    const zone = element("label", "dropzone", this.#picker, icon("upload"), this.#name, hint);
    const options = [
      field("Channel", this.#channel),
      field("Signal", this.#profile),
      field("Sampling rate, Hz", this.#fs),
    ];
    const lead = element("p", "summary muted", "The shape, envelope and frequency of one recording.");
    this.root = element(
      "div",
      "extract",
      element("header", "heading", element("h1", {}, "One-shot"), lead),
      element("section", "panel source", zone, element("div", "filters", ...options), this.#problem),
      this.#progress,
      this.#result,
    );
    // A file may land anywhere on the page, which the browser would otherwise leave to show it.
    for (const type of /** @type {const} */ (["dragover", "dragleave", "drop"])) {
      const handle = (/** @type {DragEvent} */ event) => {
        event.preventDefault();
        zone.classList.toggle("ready", type === "dragover");
        if (type === "drop") this.#take(event.dataTransfer?.files);
      };
      addEventListener(type, handle, { signal });
    }
    signal.addEventListener("abort", () => this.#running.abort());
    this.#offerChannels([]);
  }

  /** @param {FileList | null | undefined} files */
  #take(files) {
    const file = files?.[0];
    if (!file) return;
    this.#file = file;
    // Or the same file could not be chosen again after an edit.
    this.#picker.value = "";
    write(this.#name, file.name);
    this.#offerChannels([]);
    void this.#run();
  }

  /**
   * @param {string[]} names
   * @param {unknown} [chosen]
   */
  #offerChannels(names, chosen) {
    if (names.length && names.length === this.#channel.length && !this.#channel.disabled) return;
    // By number, since names may repeat; but the server takes a name first, should one look like a number.
    const byName = names.some((name) => /^\d+$/.test(name));
    const options = names.map((name, number) => new Option(name, byName ? name : String(number)));
    fill(this.#channel, ...(names.length ? options : [new Option("From the file", "")]));
    this.#channel.selectedIndex = Math.max(
      0,
      names.findIndex((name) => name === chosen),
    );
    this.#channel.disabled = !names.length;
  }

  async #run() {
    const file = this.#file;
    if (!file) return;
    this.#running.abort();
    const { signal } = (this.#running = new AbortController());
    write(this.#problem, "");
    write(this.#progress, "Finding the shape…");
    fill(this.#result);
    const profile = /** @type {Profile} */ (this.#profile.value);
    const fs = this.#fs.value ? this.#fs.valueAsNumber : undefined;
    try {
      const options = { channel: this.#channel.value || undefined, profile, fs, series: SERIES_POINTS, signal };
      const result = await this.#session.api.extract(file, options);
      this.#offerChannels(result.channels ?? [], result.channel);
      fill(this.#result, ...extractionResult(result, file.name, profile));
    } catch (error) {
      if (signal.aborted) return;
      // A channel without a rhythm is refused, but another may have one.
      const { channels, channel } = (error instanceof ClientError && error.problem) || {};
      if (Array.isArray(channels)) this.#offerChannels(channels, channel);
      write(this.#problem, whyNot(error));
    }
    write(this.#progress, "");
  }
}
