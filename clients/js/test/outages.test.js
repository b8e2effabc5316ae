import assert from "node:assert/strict";
import { test } from "node:test";

import { Gateway, LiveView, Producer, Subscriber, UnreachableError } from "intrawave-client";

import { admin, alertsOf, api, ask, bare, closing, ECG, ecg, eventually, expected, proxy, url } from "./harness.js";

const START = new Date("2031-02-03T04:05:06Z");

/** One client of each kind, on three streams whose ids are hard to put in an address. */
async function ward(t, address, name, options) {
  const streams = ["<b> ?#%20+&", "ü 🫀", "..."].map((odd) => `${name} ${odd}`);
  const states = { subscriber: [], view: [], producer: [], gateway: [] };
  const of = (client) => ({ ...admin, ...options, onState: (state) => states[client].push(state) });
  const [alerts, traces] = [[], []];
  const subscriber = closing(t, new Subscriber(address, { ...of("subscriber"), stream: streams }));
  const view = closing(t, new LiveView(address, { ...of("view"), onTrace: (trace) => traces.push(trace) }));
  const stream = { ...ECG, start: START, silentAfterMs: 0 };
  const producer = closing(t, await Producer.connect(address, streams[0], { ...of("producer"), ...stream }));
  const gateway = closing(t, await Gateway.connect(address, { ...of("gateway"), dtype: "float32" }));
  view.watch([streams[1]]);
  await Promise.all([gateway.open(streams.slice(1), stream), subscriber.ready]);
  const reading = (async () => {
    for await (const alert of subscriber) if (alerts.push(alert) === 3 * expected.length) break;
  })();
  return {
    states,
    producer,
    gateway,
    async sendSeconds(from, to) {
      for (let second = from; second < to; second++) {
        const chunk = ecg.slice(360 * second, 360 * (second + 1));
        await Promise.all([producer.send(chunk), gateway.send([chunk, chunk])]);
      }
    },
    async underWay() {
      await eventually(() => alerts.length && traces.length);
    },
    async finish() {
      await Promise.all([producer.end(), gateway.end(), reading]);
      assert.deepEqual(alerts, await alertsOf(streams));
      assert.equal(subscriber.last, alerts.at(-1).id);
      for (const id of streams) {
        assert.deepEqual(bare(alerts.filter(({ stream }) => stream === id)), expected);
        assert.equal(new Date((await api.stream(id)).timestamp) - START, 300_000);
      }
      await eventually(() => traces.some(({ time, fs, samples }) => time + samples.length / fs > 299));
      view.close();
    },
  };
}

test("a kill of the server loses and repeats nothing", async (t) => {
  const clients = await ward(t, url, "killed");
  const impatient = closing(t, await Producer.connect(url, "impatient", { ...admin, fs: 1, retryForMs: 100 }));
  await clients.sendSeconds(0, 100);
  await clients.underWay();
  await clients.sendSeconds(100, 200);
  await ask("kill");
  try {
    await clients.sendSeconds(200, 300);
    for (const sender of [clients.producer, clients.gateway]) {
      await assert.rejects(sender.end({ signal: AbortSignal.timeout(20) }), { name: "TimeoutError" });
    }
    await assert.rejects(impatient.end(), UnreachableError);
    await assert.rejects(api.streams(), UnreachableError);
    await assert.rejects(Gateway.connect(url, { ...admin, connectForMs: 0 }), /cannot reach/);
  } finally {
    await ask("start");
  }
  await clients.finish();
  for (const states of Object.values(clients.states)) {
    assert.deepEqual(states, ["open", "reconnecting", "open", "closed"]);
  }
});

test("a connection that goes dead without closing is noticed, behind a prefix too", async (t) => {
  const relay = await proxy(t, "/ward/3");
  const clients = await ward(t, `${relay.url}/`, "frozen", { heartbeatMs: 1000 });
  await clients.sendSeconds(0, 100);
  await clients.underWay();
  // With so quick a heartbeat, a busy machine may have cost a connection already.
  await eventually(() => {
    const histories = Object.values(clients.states);
    if (histories.some((states) => states.at(-1) !== "open")) return false;
    histories.forEach((states) => states.splice(0, states.length - 1));
    relay.freeze();
    return true;
  });
  await clients.sendSeconds(100, 300);
  await clients.finish();
  for (const states of Object.values(clients.states)) {
    assert.deepEqual(states.slice(0, 3), ["open", "reconnecting", "open"]);
  }
});
