/** What the overview shows while the server has no streams. */

import { recall } from "../state/memory.js";
import { element } from "../ui/dom.js";

export function welcome() {
  const url = new URL("./", location.href).href.replace(/\/$/, "");
  const python = [
    "from intrawave_client import Producer",
    "",
    `with Producer("${url}", "pump-1", fs=1000) as producer:`,
    "    producer.send(samples)  # again and again, as they come",
  ];
  return element(
    "section",
    "panel welcome",
    element("h1", {}, "No streams yet"),
    element(
      "p",
      "muted",
      "Send a repeating signal, and it appears here. Its usual shape is learnt in about 20 cycles.",
    ),
    ...way("Replay a recording", `intrawave stream recording.csv --url ${url}`),
    ...way("Pipe in a device, one sample a line", `your-device | intrawave stream - --fs 250 --id bed-1 --url ${url}`),
    ...way("Send from Python", python.join("\n")),
    recall("token") &&
      element("p", "muted", "A producer needs a token with the send scope: INTRAWAVE_TOKEN, or token= in Python."),
    element(
      "p",
      "muted",
      "Nothing to send? ",
      element("code", {}, "intrawave demo"),
      " starts a server with simulated streams. Or ",
      element("a", { href: "#/extract" }, "find the shape of a file"),
      ".",
    ),
  );
}

/**
 * @param {string} title
 * @param {string} code
 */
function way(title, code) {
  return [element("h2", {}, title), element("pre", {}, element("code", {}, code))];
}
