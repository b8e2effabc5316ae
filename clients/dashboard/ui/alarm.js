/** The sound of a critical alert, for a viewer who asks for one. */

import { recall, remember } from "../state/memory.js";

const RATE = 22_050;
// Three rising notes, in Hz, and then a rest. The rest of these are in seconds.
const NOTES = [660, 830, 990];
const NOTE = 0.18;
const REPEAT = 2.5;
const LOUDNESS = 0.5;

export class Alarm {
  wanted = recall("sound") !== null;
  /** @type {AudioContext | null} */
  #context = null;
  /** @type {AudioBufferSourceNode | null} */
  #ringing = null;

  constructor() {
    // A browser plays nothing until the page has been touched, also after a reload.
    for (const type of ["click", "keydown"]) addEventListener(type, () => this.blocked && this.#context?.resume());
  }

  get blocked() {
    return this.wanted && this.#context?.state !== "running";
  }

  /** Turning it on plays it once, so that the viewer can set the volume. */
  toggle() {
    this.wanted = !this.wanted;
    remember("sound", this.wanted ? "on" : null);
    if (this.wanted) this.#play(false);
  }

  /**
   * It loops by itself, because a hidden tab's timers may stand still for a minute.
   * @param {boolean} due
   */
  ring(due) {
    if (this.wanted) this.#context ??= new AudioContext();
    if (due && this.wanted) this.#ringing ??= this.#play(true);
    else {
      this.#ringing?.stop();
      this.#ringing = null;
    }
  }

  /** @param {boolean} loop */
  #play(loop) {
    const context = (this.#context ??= new AudioContext());
    const buffer = new AudioBuffer({ length: REPEAT * RATE, sampleRate: RATE });
    const wave = Float32Array.from({ length: NOTES.length * NOTE * RATE }, (_, place) => {
      const time = place / RATE;
      const phase = 2 * Math.PI * NOTES[Math.floor(time / NOTE)] * time;
      // The overtone carries through a small loudspeaker.
      return LOUDNESS * Math.sin((Math.PI * time) / NOTE) ** 2 * (Math.sin(phase) + 0.4 * Math.sin(3 * phase));
    });
    buffer.copyToChannel(wave, 0);
    const source = new AudioBufferSourceNode(context, { buffer, loop });
    source.connect(context.destination);
    source.start();
    return source;
  }
}
