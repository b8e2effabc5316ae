/** In place of any view, when the server refuses the page. */

import { element, write } from "../ui/dom.js";
import { sentence } from "../ui/format.js";
import { field } from "../ui/parts.js";

/** @import { ClientError } from "../../js/src/index.js" */

export class TokenPrompt {
  title = "Token needed";
  #token = element("input", { type: "password", required: true, autocomplete: "current-password" });

  /**
   * @param {ClientError} refusal
   * @param {boolean} hadToken
   * @param {(token: string, pastThisTab: boolean) => void} signIn
   */
  constructor(refusal, hadToken, signIn) {
    const lacksToken = refusal.status === 401;
    const problem = element("p", { className: "problem", role: "alert" });
    if (hadToken || !lacksToken) write(problem, sentence(refusal));
    const keep = element("input", { type: "checkbox" });
    this.root = element(
      "form",
      "panel prompt",
      element("h1", {}, lacksToken ? "This server needs a token" : "The server refuses this page"),
      element("p", "muted", "Ask whoever runs it for a token with the read scope. Acknowledging needs admin too."),
      field("Token", this.#token),
      element("label", "check", keep, "Remember it on this device"),
      problem,
      element("button", "primary", "Connect"),
    );
    this.root.onsubmit = (event) => {
      event.preventDefault();
      try {
        signIn(this.#token.value.trim(), keep.checked);
      } catch (error) {
        write(problem, sentence(error));
      }
    };
  }

  focus() {
    this.#token.focus();
  }
}
