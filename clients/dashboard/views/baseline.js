/** The buttons that change a stream's baseline. Both ask first, because neither can be undone. */

import { element, write } from "../ui/dom.js";
import { button, showDialog } from "../ui/parts.js";
import { whyNot } from "../ui/words.js";

/** @import { Stream } from "../../js/src/index.js" */
/** @import { Session } from "../state/session.js" */

const FOR_EVERYONE = "Open alerts about the shape end, for every viewer.";
// Milliseconds. Later, what it says may no longer be so.
const REPORT_SHOWN = 15_000;

export class BaselineButtons {
  #outcome = element("p", { role: "status" });
  #reportedAt = 0;
  #session;
  #id;
  #accept;

  /**
   * @param {Session} session
   * @param {string} id
   */
  constructor(session, id) {
    this.#session = session;
    this.#id = id;
    this.#accept = button("Accept as baseline", () =>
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
    this.root = element("div", "actions", this.#accept, relearn, this.#outcome);
  }

  update() {
    this.#accept.disabled = !this.#session.traces.of(this.#id)?.shape;
    if (Date.now() > this.#reportedAt + REPORT_SHOWN) write(this.#outcome, "");
  }

  /** @param {{question: string, effect: string, verb: string, request: () => Promise<Stream>, done: string}} change */
  #confirm({ question, effect, verb, request, done }) {
    const carryOut = async () => {
      dialog.close();
      try {
        const { baseline } = await request();
        // A stream without a producer sends no trace that would show it.
        Object.assign(this.#session.traces.of(this.#id) ?? {}, { baseline });
        this.#report(done, "caption");
      } catch (error) {
        this.#report(whyNot(error), "problem");
      }
    };
    const buttons = [button("Cancel", () => dialog.close()), button(verb, carryOut, "primary")];
    const words = element("p", {}, `${effect} ${FOR_EVERYONE}`);
    const dialog = showDialog(question, words, element("div", "actions", ...buttons));
  }

  /**
   * @param {string} words
   * @param {string} className
   */
  #report(words, className) {
    this.#reportedAt = Date.now();
    this.#outcome.className = className;
    write(this.#outcome, words);
  }
}
