/** What counts as normal for a stream: its baseline and its known shapes. A change asks first. */

import { ask } from "../ui/dialogs.js";
import { element, write } from "../ui/dom.js";
import { button, caption, panel } from "../ui/parts.js";
import { save } from "./downloads.js";
import { askIfNormal, showKnownShapes } from "./known-shapes.js";

/** @import { Stream } from "../../js/src/index.js" */
/** @import { Session } from "../state/session.js" */
/** @import { Subject } from "./stream-charts.js" */

const FOR_EVERYONE = "Open alerts about the shape end, for every viewer.";
// Milliseconds. Later, what it says may no longer be so.
const REPORT_SHOWN = 15_000;

export class NormalPanel {
  #outcome = element("p", { className: "caption", role: "status" });
  #known = element("ul", { className: "chips", ariaLabel: "Known shapes" });
  #none = caption("Only the baseline. A second load or posture can be made a known shape beside it.");
  #reportedAt = 0;
  #session;
  #subject;
  #needShape;
  #save;

  /**
   * @param {Session} session
   * @param {string} id
   * @param {Subject} subject
   */
  constructor(session, id, subject) {
    this.#session = session;
    this.#subject = subject;
    const add = button("This is normal", () => {
      const stream = session.streams.byId.get(id);
      if (stream) askIfNormal(session, stream, null, (name) => this.#report(`“${name}” is now a known shape.`));
    });
    const accept = button("Accept as baseline", () =>
      this.#confirm({
        question: "Accept the current shape as the baseline?",
        effect: "Later changes are measured from it.",
        verb: "Accept",
        request: () => session.api.acceptBaseline(id),
        done: "The current shape is now the baseline.",
      }),
    );
    const relearn = button("Learn afresh", () =>
      this.#confirm({
        question: "Learn the baseline afresh?",
        effect: "The old one is forgotten, and a new one is learnt from the cycles to come.",
        verb: "Learn afresh",
        request: () => session.api.relearnBaseline(id),
        done: "The old baseline is forgotten.",
      }),
    );
    this.#save = button("Save baseline", () => {
      const { channel, profile, unit = null } = subject.signal();
      const shape = subject.trace()?.baseline;
      const name = channel ? `${id}-${channel}` : id;
      save(`${name}-baseline.json`, JSON.stringify({ intrawave_baseline: 1, source: id, profile, unit, shape }));
    });
    this.#needShape = [add, accept];
    const buttons = element("div", "actions", add, accept, relearn, this.#save, this.#outcome);
    this.root = panel("What is normal", [], this.#known, this.#none, buttons);
  }

  /** @param {Stream} stream */
  update(stream) {
    const trace = this.#subject.trace();
    for (const one of this.#needShape) one.disabled = !trace?.shape;
    this.#save.disabled = !trace?.baseline;
    this.#none.hidden = stream.known_shapes.length > 0;
    showKnownShapes(this.#known, this.#session, stream);
    if (Date.now() > this.#reportedAt + REPORT_SHOWN) write(this.#outcome, "");
  }

  /** @param {{question: string, effect: string, verb: string, request: () => Promise<Stream>, done: string}} change */
  #confirm({ question, effect, verb, request, done }) {
    ask(question, [element("p", {}, `${effect} ${FOR_EVERYONE}`)], verb, async () => {
      this.#session.take(await request());
      this.#report(done);
    });
  }

  /** @param {string} words */
  #report(words) {
    this.#reportedAt = Date.now();
    write(this.#outcome, words);
  }
}
