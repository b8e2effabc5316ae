import assert from "node:assert/strict";
import { once } from "node:events";
import { readFile } from "node:fs/promises";
import { before, test } from "node:test";

import * as client from "intrawave-client";
import { Api, ClientError, LiveView, Producer, RefusedError, Subscriber } from "intrawave-client";
import { WebSocket } from "ws";

import { admin, alertsOf, api, closing, ECG, ecg, eventually, expected, proxy, tokens, url } from "./harness.js";

const ID = "read <b>?#%2F+ü";

before(async () => {
  const producer = await Producer.connect(url, ID, { ...admin, ...ECG, silentAfterMs: 0 });
  await producer.send(ecg.slice(0, 360 * 260));
  await producer.flush().finally(() => producer.close());
});

test("the module exports what its types declare", async () => {
  const types = await readFile(new URL("../src/index.d.ts", import.meta.url), "utf8");
  const declared = Array.from(types.matchAll(/^export class (\w+)/gm), (match) => match[1]);
  assert.deepEqual(Object.keys(client), declared.sort());
});

test("alerts are listed, opened and acknowledged, which a viewer sees", async (t) => {
  const seen = [];
  const view = closing(t, new LiveView(url, { ...admin, onAcknowledgement: (made) => seen.push(made) }));
  const all = await alertsOf(ID);
  const page = await api.alerts({ stream: ID, newest: true, limit: 2, before: all.at(-1).id });
  assert.deepEqual(page.alerts, all.slice(-3, -1));
  assert(page.last >= all.at(-1).id);
  await eventually(() => view.state === "open");
  const made = await api.acknowledge(all[0].id, { by: "Night shift" });
  const { alert, waveform, acknowledgement } = await api.alert(all[0].id);
  assert.deepEqual([alert, acknowledgement, made.by], [all[0], made, "Night shift"]);
  assert(waveform.samples.length > 0);
  assert.deepEqual(await api.acknowledgements(Array.from({ length: 250 }, (_, n) => all[0].id + 249 - n)), [made]);
  await eventually(() => seen.length);
  assert.deepEqual(seen, [made]);
});

test("a view gets traces, and hears of missing streams", async (t) => {
  const got = {};
  const onTrace = (trace) => (got.trace = trace);
  const view = closing(t, new LiveView(url, { ...admin, onTrace, onMissing: (id) => (got.missing = id) }));
  assert.throws(() => view.watch(Array.from({ length: 101 }, (_, n) => `${n}`)), /up to 100/);
  view.watch([ID, "nobody"], { shapes: true });
  await eventually(() => got.trace && got.missing);
  assert.deepEqual([got.missing, got.trace.stream], ["nobody", ID]);
  assert.deepEqual(got.trace.shape, (await api.stream(ID)).shape);
});

test("a severity reaches the server, from a subscriber and from a listing", async (t) => {
  await assert.rejects(closing(t, new Subscriber(url, { ...admin, severity: "loud" })).ready, /severity.*critical/);
  const critical = (await alertsOf(ID)).filter((alert) => alert.severity === "critical");
  assert.deepEqual((await api.alerts({ stream: ID, severity: "critical" })).alerts, critical);
});

test("a subscriber starts after an id, and filters", async () => {
  const kind = expected[0].kind;
  const [first, second] = (await alertsOf(ID)).filter((alert) => alert.kind === kind);
  const subscriber = new Subscriber(url, { ...admin, after: first.id, stream: [ID, "other"], kind });
  for await (const alert of subscriber) {
    assert.deepEqual(alert, second);
    break;
  }
  assert.deepEqual([subscriber.last, subscriber.state], [second.id, "closed"]);
});

test("streams are read, changed and deleted, behind a prefix too", async (t) => {
  const behind = new Api((await proxy(t, "/a%20ward")).url, admin);
  assert.equal((await behind.streams({ shapes: false })).find(({ id }) => id === ID).shape, null);
  const accepted = await behind.acceptBaseline(ID);
  assert.notEqual(accepted.baseline, null);
  assert.equal((await behind.relearnBaseline(ID)).baseline, null);
  await behind.deleteStream(ID);
  const error = await behind.stream(ID).catch((error) => error);
  assert(error instanceof RefusedError);
  assert.deepEqual([error.status, error.problem.title, error.detail], [404, "Not Found", error.problem.detail]);
  await assert.rejects(behind.streams({ signal: AbortSignal.abort() }), { name: "AbortError" });
});

test("a shape is extracted from samples and from a file", async () => {
  const wave = Float64Array.from({ length: 1000 }, (_, n) => Math.sin((2 * Math.PI * n) / 50));
  const file = new Blob([`flow\n${wave.join("\n")}`]);
  const ofSamples = await api.extract(wave, { fs: 100, frequencyRange: [1, 4], series: 40 });
  const ofFile = await api.decompose(file, 1, { fs: 100, channel: "flow" });
  for (const { frequency } of [ofSamples, ofFile.components[0]]) assert(Math.abs(frequency - 2) < 0.01);
  assert.equal(ofSamples.series.samples.length, 40);
});

test("a refusal is told from an outage, and is final", async (t) => {
  for (const [address, options, status, detail] of [
    [url, {}, 401, /token/],
    [url, { token: "wrong" }, 401, /token/],
    [url, { token: `${tokens.admin}\n` }, 401, /line end/],
    [`${url}/wrong`, admin, 404, /no such route/],
    [url, { token: tokens.sender }, undefined, /read/],
    [url, { ...admin, kind: "unknown" }, null, /kind/],
  ]) {
    const states = [];
    const subscriber = closing(t, new Subscriber(address, { ...options, onState: (state) => states.push(state) }));
    const refusal = { name: "RefusedError", detail, ...(status !== undefined && { status }) };
    await assert.rejects(subscriber[Symbol.asyncIterator]().next(), refusal);
    await assert.rejects(subscriber.ready, refusal);
    assert.deepEqual(states, ["refused"]);
  }
  for (const address of ["ftp://127.0.0.1", "http://", "127.0.0.1:port", "./", `${url}?a=b`]) {
    assert.throws(() => new Api(address), ClientError);
  }
});

test("every socket answers the ping that a heartbeat sends", async () => {
  for (const path of ["alerts", "live", "gateway", "streams/pinged/samples?fs=1"]) {
    const socket = new WebSocket(`${url}/v1/${path}`, { headers: { Authorization: `Bearer ${tokens.admin}` } });
    await once(socket, "message");
    socket.send('{"type":"ping"}');
    const [reply] = await once(socket, "message", { signal: AbortSignal.timeout(30_000) }).finally(() =>
      socket.close(),
    );
    assert.deepEqual(JSON.parse(reply), { type: "pong" });
  }
});
