/** Starts the page: one session with the server, the view that the address names, and a clock that updates it. */

import { recall, remember } from "./state/memory.js";
import { Session } from "./state/session.js";
import { currentAddress } from "./ui/addresses.js";
import { fill, find } from "./ui/dom.js";
import { AlertsView } from "./views/alerts.js";
import { ExtractView } from "./views/extract.js";
import { Frame } from "./views/frame.js";
import { Overview } from "./views/overview.js";
import { StreamView } from "./views/stream.js";
import { TokenPrompt } from "./views/token-prompt.js";

/** @import { Address } from "./ui/addresses.js" */
/**
 * @typedef {object} View
 * @property {HTMLElement} root
 * @property {string} title
 * @property {() => void} [update] Brings it up to date with the session. It is called several times a second.
 * @property {(address: Address) => boolean} [follow] Goes to an address within the view, if it is one.
 * @property {() => string[]} [watched] The streams whose traces it shows.
 * @property {boolean} [needsShapes]
 * @property {string | undefined} [channel] Whose trace it shows; by default the first channel's.
 */

// Milliseconds between updates. The charts have a faster clock of their own.
const TICK = 250;

const main = find("main");
const frame = new Frame(() => signIn(null, false));
let session = new Session(recall("token"));
let leaving = new AbortController();
/** @type {View} */
let view;

/**
 * @param {string | null} token
 * @param {boolean} pastThisTab
 */
function signIn(token, pastThisTab) {
  const next = new Session(token);
  remember("token", token, { pastThisTab });
  session.close();
  session = next;
  start();
}

function start() {
  frame.listenTo(session);
  open();
}

/**
 * @param {Address} address
 * @param {AbortSignal} signal Aborted when the view is left.
 * @returns {View}
 */
function viewAt(address, signal) {
  const { state, cause } = session.health;
  if (state === "refused" && cause) return new TokenPrompt(cause, recall("token") !== null, signIn);
  if (address.section === "alerts") return new AlertsView(session, address, signal);
  if (address.section === "extract") return new ExtractView(session, signal);
  return address.id === null
    ? new Overview(session, signal)
    : new StreamView(session, address.id, address.query, signal);
}

function open() {
  leaving.abort();
  leaving = new AbortController();
  view = viewAt(currentAddress(), leaving.signal);
  fill(main, view.root);
  if (view instanceof TokenPrompt) view.focus();
  update();
}

function update() {
  if (session.health.state === "refused" && !(view instanceof TokenPrompt)) {
    session.close();
    return open();
  }
  view.update?.();
  frame.update(session, view.title);
  session.traces.watch(document.hidden ? [] : (view.watched?.() ?? []), Boolean(view.needsShapes), view.channel);
}

addEventListener("hashchange", () => {
  if (view.follow?.(currentAddress())) return update();
  open();
  scrollTo(0, 0);
  if (!main.contains(document.activeElement)) main.focus({ preventScroll: true });
});
// What a viewer does shows at once, not at the next tick.
for (const type of ["click", "input", "change", "visibilitychange"]) document.addEventListener(type, update);
setInterval(update, TICK);
start();
