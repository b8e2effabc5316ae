/** Acknowledging an alert, or who has. */

import { recall, remember } from "../state/memory.js";
import { element, refill, write } from "../ui/dom.js";
import { moment } from "../ui/format.js";
import { badge, field, quoted } from "../ui/parts.js";
import { whyNot } from "../ui/words.js";

/** @import { Alert } from "../../js/src/index.js" */
/** @import { Session } from "../state/session.js" */

export class AcknowledgementForm {
  root = element("div", { className: "acknowledgement", tabIndex: -1 });
  #by = element("input", { maxLength: 100, autocomplete: "name", value: recall("name") ?? "" });
  #note = element("input", { maxLength: 1000, placeholder: "Optional" });
  #problem = element("p", { className: "problem", role: "alert" });
  #form = element(
    "form",
    {},
    field("Your name", this.#by),
    field("Note", this.#note),
    element("button", "primary", "Acknowledge"),
  );
  #session;
  #alert;

  /**
   * @param {Session} session
   * @param {Alert} alert
   */
  constructor(session, alert) {
    this.#session = session;
    this.#alert = alert;
    this.#form.onsubmit = (event) => {
      event.preventDefault();
      void this.#send();
    };
  }

  update() {
    const seen = this.#session.acknowledgements.of(this.#alert);
    if (seen === undefined) return;
    const hadFocus = this.root.contains(document.activeElement);
    refill(this.root, [seen?.at], () => {
      if (!seen) return [this.#form, this.#problem];
      const who = element("span", {}, seen.by && "by ", seen.by && quoted(seen.by), ` at ${moment(seen.at)}`);
      const note = seen.note && element("blockquote", {}, quoted(seen.note));
      return [element("p", "line", badge("seen", "Acknowledged"), who), note, this.#problem];
    });
    if (hadFocus && seen) this.root.focus();
  }

  async #send() {
    const [by, note] = [this.#by.value.trim() || undefined, this.#note.value.trim() || undefined];
    remember("name", by ?? null);
    try {
      const standing = await this.#session.api.acknowledge(this.#alert.id, { by, note });
      this.#session.acknowledgements.add(standing);
      write(this.#problem, note && note !== standing.note ? "Someone else was first, so your note is not stored." : "");
    } catch (error) {
      write(this.#problem, whyNot(error));
    }
  }
}
