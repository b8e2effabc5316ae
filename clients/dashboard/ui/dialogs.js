/** Asking a viewer before a change. */

import { element, write } from "./dom.js";
import { button } from "./parts.js";
import { whyNot } from "./words.js";

/** @import { Child } from "./dom.js" */

/**
 * A form in a dialog, which takes the focus and gives it back. If `act` fails, it stays open and says why.
 * @param {string} title
 * @param {Child[]} content
 * @param {string} verb
 * @param {() => Promise<unknown>} act
 */
export function ask(title, content, verb, act) {
  const problem = element("p", { className: "problem", role: "alert" });
  const cancel = button("Cancel", () => dialog.close());
  const buttons = element("div", "actions", cancel, element("button", "primary", verb));
  const form = element("form", {}, ...content, problem, buttons);
  const dialog = element("dialog", { ariaLabel: title }, element("h2", {}, title), form);
  form.onsubmit = async (event) => {
    event.preventDefault();
    if (form.ariaBusy) return;
    form.ariaBusy = "true";
    try {
      await act();
      dialog.close();
    } catch (error) {
      write(problem, whyNot(error));
    }
    form.ariaBusy = null;
  };
  const leave = () => dialog.close();
  addEventListener("hashchange", leave);
  dialog.onclose = () => {
    removeEventListener("hashchange", leave);
    dialog.remove();
  };
  document.body.appendChild(dialog).showModal();
  return dialog;
}
