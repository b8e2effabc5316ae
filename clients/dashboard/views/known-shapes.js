/** Saying that a shape is normal, and the list of those that are. */

import { ask } from "../ui/dialogs.js";
import { element, refill } from "../ui/dom.js";
import { isHeart } from "../ui/format.js";
import { field, quoted, tool } from "../ui/parts.js";
import { rhythmOf, signalOf } from "../ui/signal.js";
import { showsShapes } from "../ui/words.js";
import { changePicture } from "./alert-pictures.js";

/** @import { Alert, Stream } from "../../js/src/index.js" */
/** @import { Episode } from "../state/feeds.js" */
/** @import { Session } from "../state/session.js" */

const LONGEST_NAME = 64;

/**
 * Whether a known shape could stand for what it found. Only a state that lasts has a level and a rate to keep.
 * @param {Episode} episode
 * @param {Stream | undefined} stream
 */
export function canBeNormal({ first, resolved }, stream) {
  if (!stream || first.state !== "firing" || first.cause === "limit") return false;
  if (first.kind === "shape_change" || first.kind === "nonlinearity")
    return !resolved || (Boolean(first.after) && isOfFirst(first, stream));
  return !resolved && !isHeart(rhythmOf(stream)) && ["level_change", "rate_change"].includes(first.kind);
}

/**
 * The server takes a given shape for the first channel's. For another's alert, only the present shapes can stand.
 * @param {Alert} alert
 * @param {Stream} stream
 */
function isOfFirst({ channel }, stream) {
  return !channel || channel === signalOf(stream).channel;
}

/**
 * @param {Session} session
 * @param {Stream} stream
 * @param {Alert | null} alert Without one, it is the present shape.
 * @param {(name: string) => void} done
 */
export function askIfNormal(session, stream, alert, done) {
  const name = element("input", { required: true, maxLength: LONGEST_NAME, placeholder: "such as: full load" });
  const taken = element("p", { className: "caption", hidden: true }, "This replaces the shape of that name.");
  name.oninput = () => (taken.hidden = !stream.known_shapes.includes(name.value.trim()));
  const effect = "It joins the baseline as a known shape, and switching to it no longer raises an alert.";
  const picture = alert && showsShapes(alert) && changePicture(alert, signalOf(stream, alert.channel).profile);
  ask("Is this normal?", [element("p", {}, effect), picture, field("Name", name), taken], "Accept", async () => {
    const given = name.value.trim();
    const shape = alert && isOfFirst(alert, stream) ? { alert: alert.id } : undefined;
    session.take(await session.api.acceptShape(stream.id, given, { shape }));
    done(given);
  });
}

/**
 * @param {HTMLElement} list
 * @param {Session} session
 * @param {Stream} stream
 */
export function showKnownShapes(list, session, { id, known_shapes: names, known_shape: present }) {
  /** @param {string} name */
  const forget = (name) => {
    const effect = element("p", {}, "A switch to “", quoted(name), "” raises an alert again.");
    ask("Forget this shape?", [effect], "Forget", async () => {
      session.take(await session.api.forgetShape(id, name));
    });
  };
  refill(list, [present, ...names], () =>
    names.map((name) => {
      const remove = tool("close", `Forget ${name}`, () => forget(name));
      return element("li", { className: "chip", ariaCurrent: name === present ? "true" : null }, quoted(name), remove);
    }),
  );
}
