import assert from "node:assert/strict";
import { test } from "node:test";

import { Gateway, LiveView, Producer, Subscriber } from "intrawave-client";

import { admin, alertsOf, api, ask, bare, closing, eventually, leads, url } from "./harness.js";

const { rows, expected } = leads;
const channels = [{ name: "V <1>", unit: "k:V" }, { name: "I", profile: "auto" }, "2"];
const produce = async (t, stream, options) => closing(t, await Producer.connect(url, stream, { ...admin, ...options }));
const gatewayOf = async (t, options) => closing(t, await Gateway.connect(url, { ...admin, ...options }));

test("rows outlive a kill from either sender, and are read by channel", async (t) => {
  const producer = await produce(t, "alone", { fs: 100, channels });
  const gateway = await gatewayOf(t, { dtype: "float32" });
  await gateway.open("among", { fs: 100, channels: "V <1>::k:V,I:auto,2" });
  await gateway.open("plain", { fs: 100 });
  const [early, late] = [rows.slice(0, 1001), rows.slice(1001)];
  await producer.send(early.map((row) => Float64Array.from(row)));
  await gateway.send([early, [1, 2]]);
  await Promise.all([producer.flush(), gateway.flush()]);
  await ask("kill");
  await producer.send(late);
  await gateway.send({ among: Float32Array.from(late.flat(), (value) => value ?? NaN) });
  await ask("start");
  await Promise.all([producer.end(), gateway.end()]);
  const acknowledged = [producer, gateway.progress("among"), gateway.progress("plain")].map((one) => one.acknowledged);
  assert.deepEqual(acknowledged, [rows.length, rows.length, 2]);
  for (const stream of ["alone", "among"]) assert.deepEqual(bare(await alertsOf(stream)), expected);

  const own = (await alertsOf("alone")).filter(({ channel }) => channel !== "I" && channel !== "V <1>");
  const heard = [];
  for await (const alert of new Subscriber(url, { ...admin, stream: "alone", channel: "2", after: 0 })) {
    if (heard.push(alert) === own.length) break;
  }
  assert.deepEqual(heard, own);
  const histories = [undefined, "I"].map((channel) => api.history("alone", { points: 1, channel }));
  assert.notDeepEqual(...(await Promise.all(histories)).map(({ points }) => points[0].shape));

  const traces = [];
  closing(t, new LiveView(url, { ...admin, onTrace: (one) => traces.push(one) })).watch(["alone"], { channel: "I" });
  await eventually(() => traces.length);
  assert.equal(traces[0].channel, "I");
  assert(Math.abs(traces[0].samples.at(-1) - rows.at(-1)[1]) < 1e-3);
});

test("gaps and clocks count rows, and a wrong width queues nothing", async (t) => {
  const [options, at] = [{ fs: 10, channels: ["V", "I"] }, new Date("2031-02-03T04:05:06Z")];
  const [producer, gateway] = await Promise.all([produce(t, "wide-1", options), gatewayOf(t)]);
  await gateway.open(["wide-2", "wide-3"], options);
  for (const wrong of [[1, 2, 3], new Float64Array(1), [[1, 2, 3]], [[1, 2], [3]], [[1, 2], 3]]) {
    await assert.rejects(producer.send(wrong), /rows of 2 channels/);
    await assert.rejects(gateway.send([[1, 2], wrong]), /"wide-3".*rows of 2 channels/);
  }
  const three = [1, null, 3, 4, 5, 6];
  await Promise.all([producer.send([]), producer.send(three), gateway.send([three, three])]);
  for (const sender of [producer, gateway]) {
    sender.clock(at);
    await sender.skip(7);
    await sender.end();
  }
  for (const name of ["wide-1", "wide-2", "wide-3"]) {
    const { next, timestamp } = await api.stream(name);
    assert.deepEqual([next, new Date(timestamp) - at], [10, 700]);
  }
  await assert.rejects(produce(t, "wide-1", { fs: 10 }), /channels=V,I/);
});

test("rows are extracted on one phase", async () => {
  const sound = rows.slice(0, 2000).map((row) => Float32Array.from(row));
  const { by_channel: found } = await api.extract(sound, { fs: 100, channels });
  const angle = (name) => Math.atan2(found[name].shape.imag[1], found[name].shape.real[1]);
  assert(Math.cos(angle("V <1>") - angle("I") - 0.8) > 0.999);
});

test("channels that the server would read otherwise fail before they are sent", async (t) => {
  const gateway = await gatewayOf(t);
  for (const [wrong, cause] of [
    [[], /1 to 16/],
    [[..."abcdefghijklmnopq"], /1 to 16/],
    [{ name: "V" }, /an array/],
    ["V,", /needs a name/],
    [[0, 1], /must be text/],
    [["\ud800"], /must be text/],
    [["V,I"], /no comma/],
    [["II:ecg"], /or colon/],
    [[{ name: "V", units: "kV" }], /no units/],
  ]) {
    await assert.rejects(produce(t, "never", { fs: 10, channels: wrong }), cause);
    await assert.rejects(gateway.open("never", { fs: 10, channels: wrong }), cause);
  }
  assert.deepEqual([gateway.streams, gateway.state], [[], "open"]);
});
