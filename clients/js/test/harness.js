// What the tests share. pytest starts a real server, and names an address from which it can be killed and started.

import assert from "node:assert/strict";
import { once } from "node:events";
import net from "node:net";
import { setTimeout as sleep } from "node:timers/promises";

import { Api } from "intrawave-client";

const PATIENCE_MS = 60_000;
const ADDED_BY_THE_SERVER = ["id", "stream", "offset", "timestamp", "received_at"];

assert(process.env.INTRAWAVE_HARNESS, "run these tests through pytest: make test ARGS=tests/client/test_javascript.py");

/** One of "setting", "kill" and "start". */
export const ask = async (action) =>
  (await fetch(`${process.env.INTRAWAVE_HARNESS}/${action}`, { method: "POST" })).json();

/** `ecg` is five minutes with troubles, and `expected` the library's alerts for it. `leads` has the same in rows. */
export const { url, tokens, ecg, expected, leads } = await ask("setting");
export const ECG = { fs: 360, profile: "ecg" };
export const admin = { token: tokens.admin, onNotice() {} };
export const api = new Api(url, admin);

/** The server's alerts without what it adds to the library's. */
export function bare(alerts) {
  const isOwn = ([key]) => !ADDED_BY_THE_SERVER.includes(key);
  return alerts.map((alert) => Object.fromEntries(Object.entries(alert).filter(isOwn)));
}

export async function alertsOf(stream) {
  return (await api.alerts({ stream, limit: 1000 })).alerts;
}

export async function eventually(condition) {
  for (const deadline = Date.now() + PATIENCE_MS; !(await condition()); await sleep(10)) {
    assert(Date.now() < deadline, `never came true: ${condition}`);
  }
}

/** Close the client after the test, so that a failure does not leave it trying for ever. */
export function closing(test, client) {
  test.after(() => client.close());
  return client;
}

/** A proxy that serves the server under a prefix. `freeze` makes its connections go dead without closing. */
export async function proxy(test, prefix = "") {
  const sockets = new Set();
  const frozen = new WeakSet();
  const listener = net.createServer((near) => {
    const far = net.connect(new URL(url).port, "127.0.0.1");
    const strip = (data) => data.toString("latin1").replace(new RegExp(`^([A-Z]+ )${prefix}/`), "$1/");
    near.on("data", (data) => frozen.has(near) || far.write(strip(data), "latin1"));
    far.on("data", (data) => frozen.has(near) || near.write(data));
    near.on("error", () => {}).on("close", () => frozen.has(near) || far.destroy());
    far.on("error", () => {}).on("close", () => frozen.has(near) || near.end());
    sockets.add(near).add(far);
  });
  await once(listener.listen(0, "127.0.0.1"), "listening");
  test.after(() => {
    listener.close();
    sockets.forEach((socket) => socket.destroy());
  });
  return {
    url: `http://127.0.0.1:${listener.address().port}${prefix}`,
    freeze: () => sockets.forEach((socket) => frozen.add(socket)),
  };
}
