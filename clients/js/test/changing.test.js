import assert from "node:assert/strict";
import { test } from "node:test";

import { Gateway, Producer, RefusedError, Subscriber } from "intrawave-client";

import { admin, alertsOf, api, closing, url } from "./harness.js";

const FS = 100;

/** Two cycles a second. */
function wave(seconds, overtone) {
  return Float64Array.from({ length: seconds * FS }, (_, n) => {
    const phase = (4 * Math.PI * n) / FS;
    return Math.cos(phase) + overtone * Math.sin(2 * phase) + 0.01 * Math.sin(n * n);
  });
}

async function started(t, id, options = {}) {
  const producer = closing(t, await Producer.connect(url, id, { ...admin, fs: FS, ...options }));
  const send = (seconds, overtone) => producer.send(wave(seconds, overtone)).then(() => producer.flush());
  await send(40, 0.1);
  return send;
}

const changesOf = async (id) =>
  (await alertsOf(id)).filter(({ kind, state }) => kind === "shape_change" && state === "firing");

test("a history comes by dates or by seconds, and as a table", async (t) => {
  const start = new Date("2031-02-03T04:05:00Z");
  await started(t, "past ?#", { start });
  const dated = await api.history("past ?#", { start: new Date(+start + 11_000), end: new Date(+start + 29_000) });
  assert.deepEqual(
    dated.points.map(({ time }) => time),
    [10, 20],
  );
  assert.deepEqual(await api.history("past ?#", { start: -29, end: 29 }), dated);
  const rows = (await api.historyCsv("past ?#", { start: 11, end: 29 })).trim().split("\n");
  assert.equal(rows.length, 3);
  assert.match(rows[0], /frequency_mean/);
  await assert.rejects(api.historyCsv("nobody"), { status: 404 });
});

test("options change under the client's own names, for one stream or a fleet", async (t) => {
  await Promise.all([started(t, "fleet-1"), started(t, "fleet-2")]);
  const changes = { rateLimits: [1, 3], adoptAfterMs: 90_000, labels: { siteName: "north" }, title: undefined };
  const { options, labels } = await api.change("fleet-1", changes);
  assert.deepEqual([options.rate_limits, options.adopt_after, labels], [[1, 3], 90, { siteName: "north" }]);
  assert.equal((await api.change("fleet-1", { adoptAfterMs: null })).options.adopt_after, null);
  assert.deepEqual(await api.changeAll("fleet-", { sensitivity: 2 }), { changed: ["fleet-1", "fleet-2"], refused: {} });
  await assert.rejects(api.change("fleet-1", { sensitivity: NaN }), RangeError);
  await assert.rejects(api.change("fleet-1", { sensitivty: 2 }), RefusedError);
});

test("a muted stream's alert reaches a subscriber that asks, and its shape can be made known", async (t) => {
  const send = await started(t, "hushed");
  const alerts = closing(t, new Subscriber(url, { ...admin, stream: "hushed", kind: "shape_change", muted: true }));
  await alerts.ready;
  const { muted_until } = await api.mute("hushed", 3_600_000);
  assert(Math.abs(Date.parse(muted_until) - Date.now() - 3_600_000) < 600_000);
  await send(16, 0.7);
  const { value: alert } = await alerts[Symbol.asyncIterator]().next();
  assert(alert.muted);
  assert.deepEqual((await api.acceptShape("hushed", "a?b", { shape: { alert: alert.id } })).known_shapes, ["a?b"]);
  assert.deepEqual((await api.forgetShape("hushed", "a?b")).known_shapes, []);
});

test("a baseline finds what is wrong from the start", async (t) => {
  const baseline = await api.extract(wave(30, 0.7), { fs: FS });
  await started(t, "given", { baseline });
  const gateway = closing(t, await Gateway.connect(url, admin));
  await gateway.open("given too", { fs: FS, baseline: baseline.shape });
  await gateway.send([wave(40, 0.1)]);
  await gateway.flush();
  for (const id of ["given", "given too"]) assert.equal((await changesOf(id)).length, 1);
});
