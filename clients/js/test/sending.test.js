import assert from "node:assert/strict";
import { test } from "node:test";

import { Gateway, Producer, RefusedError, Subscriber } from "intrawave-client";

import { admin, alertsOf, api, bare, closing, ECG, ecg, eventually, expected, tokens, url } from "./harness.js";

const produce = async (t, stream, options) => closing(t, await Producer.connect(url, stream, { ...admin, ...options }));
const gatewayOf = async (t, options) => closing(t, await Gateway.connect(url, { ...admin, ...options }));
const refusal = (detail) => (error) => error instanceof RefusedError && detail.test(error.detail);

test("a named run is taken up where the server has it, by either sender", async (t) => {
  const options = { ...ECG, run: "night" };
  const first = await produce(t, "resumed", { ...options, bufferBytes: 100_000 });
  await first.send(ecg.slice(0, 30_000));
  await first.flush();
  first.close();
  const second = await gatewayOf(t);
  await second.open("resumed", options);
  assert.deepEqual(second.progress("resumed"), { run: "night", position: 30_000, acknowledged: 30_000, offset: 0 });
  await second.send({ resumed: ecg.slice(30_000, 60_000) });
  await second.flush();
  second.close();
  const third = await produce(t, "resumed", options);
  await third.send(ecg.slice(third.position));
  await third.end();
  assert.deepEqual(bare(await alertsOf("resumed")), expected);
  await assert.rejects(third.send([1]), /has ended/);
});

test("options, gaps, clocks and new runs reach the server", async (t) => {
  const options = { fs: 10, mu: 5, frequencyRange: [0.5, 1], sensitivity: 2, nonlinearityLimit: 0.5 };
  Object.assign(options, { unit: "µV & more", rateLimits: [0.6, 0.9], amplitudeLimits: [0, 5], adoptAfterMs: 1500 });
  const at = new Date("2031-02-03T04:05:06Z");
  const check = async (offset) => {
    const stream = await api.stream("pump");
    const { mu, frequency_range, sensitivity, nonlinearity_limit } = stream.options;
    assert.deepEqual([mu, frequency_range, sensitivity, nonlinearity_limit], [5, [0.5, 1], 2, 0.5]);
    const { unit, rate_limits, amplitude_limits, adopt_after } = stream.options;
    assert.deepEqual([unit, rate_limits, amplitude_limits, adopt_after], ["µV & more", [0.6, 0.9], [0, 5], 1.5]);
    assert.deepEqual([stream.next, stream.ended, stream.offset], [10, true, offset]);
    assert.equal(new Date(stream.timestamp) - at, 700);
  };
  const producer = await produce(t, "pump", { ...options, dtype: "int16" });
  await producer.send(Int32Array.of(1, 2, 3));
  producer.clock(at);
  await producer.skip(7);
  await producer.end();
  await check(0);

  const gateway = await gatewayOf(t);
  await gateway.open("pump", options);
  await gateway.send(new Map([["pump", [1, null, 3]]]));
  gateway.clock(at, "pump");
  await gateway.skip(7);
  await gateway.end({ streams: "pump" });
  await check(2.6);
  assert.deepEqual([gateway.streams, gateway.state], [[], "open"]);
});

test("both senders set when a stream is silent", async (t) => {
  const subscriber = closing(t, new Subscriber(url, { ...admin, stream: ["quiet-1", "quiet-2"] }));
  const options = { fs: 360, silentAfterMs: 100 };
  const [producer, gateway] = await Promise.all([produce(t, "quiet-1", options), gatewayOf(t), subscriber.ready]);
  await gateway.open("quiet-2", options);
  await Promise.all([producer.send([1]), gateway.send([[1]])]);
  // Sooner than the server's own 30 s.
  const late = setTimeout(() => subscriber.close(), 25_000);
  const kinds = [];
  for await (const { kind } of subscriber) if (kinds.push(kind) === 2) break;
  clearTimeout(late);
  assert.deepEqual(kinds, ["stream_silent", "stream_silent"]);
});

test("a refused producer is not retried, and one that is replaced does not fight back", async (t) => {
  for (const [stream, options, detail] of [
    ["bed-1", { token: undefined }, /token/],
    ["bed-1", { fs: -1 }, /fs/],
    ["a/b", {}, /'\/'/],
    ["..", {}, /'\.\.'/],
    ["fan", { token: tokens.sender }, /bed-/],
  ]) {
    await assert.rejects(produce(t, stream, { ...ECG, connectForMs: Infinity, ...options }), refusal(detail));
  }
  const first = await produce(t, "bed-1", { ...ECG, token: tokens.sender });
  const second = await produce(t, "bed-1", ECG);
  await assert.rejects(first.end(), refusal(/another producer/));
  assert.deepEqual([first.state, second.state], ["refused", "open"]);
});

test("a gateway's refused streams harm no other", async (t) => {
  const notices = [];
  const gateway = await gatewayOf(t, { token: tokens.sender, onNotice: (text) => notices.push(text) });
  const streams = ["bed-kept", "fan", "bed-taken", "bed-deleted"];
  await assert.rejects(gateway.open(streams, ECG), refusal(/^stream "fan".*bed-/));
  await gateway.send(streams.map(() => ecg.slice(0, 50_000)));
  await produce(t, "bed-taken", ECG);
  await api.deleteStream("bed-deleted");
  await eventually(() => notices.length === 2);
  await gateway.send(streams.map(() => ecg.slice(50_000)));
  await assert.rejects(gateway.flush(), refusal(/fan.*another producer.*deleted/));
  await gateway.open("bed-deleted", ECG);
  assert.deepEqual([gateway.streams, [...gateway.refused.keys()]], [streams, ["fan", "bed-taken"]]);
  await assert.rejects(gateway.end(), refusal(/another producer/));
  assert.deepEqual(bare(await alertsOf("bed-kept")), expected);
});

test("a bad call queues nothing and spoils nothing", async (t) => {
  const gateway = await gatewayOf(t, { dtype: "int16" });
  await gateway.open(["x", "y"], ECG);
  for (const samples of [[1.5], [40_000], [null], ["1"], [[1]], 7, new ArrayBuffer(8)]) {
    await assert.rejects(gateway.send({ x: [1], y: samples }), /samples/);
  }
  await assert.rejects(gateway.send([[1]]), /2 rows/);
  await assert.rejects(gateway.send({ z: [1] }), /not open/);
  await assert.rejects(gateway.skip(-1), /count/);
  await assert.rejects(gateway.open("x", ECG), /already/);
  await assert.rejects(gateway.open("\ud800", ECG), /text/);
  await assert.rejects(gateway.open("z".repeat(9000), ECG), /too long/);
  await assert.rejects(gateway.open("z", { fs: 1, mu: NaN }), /mu/);
  assert.throws(() => gateway.clock(new Date(NaN)), /Date/);
  await gateway.send([[1], [2, 3]]);
  await gateway.end();
  assert.deepEqual([(await api.stream("x")).next, (await api.stream("y")).next], [1, 2]);
});
