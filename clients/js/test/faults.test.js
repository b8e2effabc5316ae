// What a real server seldom does, from a scripted one.

import assert from "node:assert/strict";
import { once } from "node:events";
import { test } from "node:test";

import { Gateway, Producer, Subscriber, UnreachableError } from "intrawave-client";
import { WebSocketServer } from "ws";

import { closing, eventually } from "./harness.js";

const quietly = { onNotice() {} };

/** `converse` gets each connection, a function that sends JSON on it, and its query. */
async function scripted(t, converse) {
  const server = new WebSocketServer({ host: "127.0.0.1", port: 0 });
  server.on("connection", (socket, request) => {
    const query = new URLSearchParams(request.url.split("?")[1]);
    converse(socket, (message) => socket.send(JSON.stringify(message)), query);
  });
  await once(server, "listening");
  return `127.0.0.1:${closing(t, server).address().port}`;
}

/** A gateway's server that keeps `int32` samples, and fails a channel whenever `fails` says so. */
function failingGateway(durable, fails) {
  return (socket, say) => {
    const open = new Map();
    let frames = 0;
    say({ type: "ready" });
    socket.on("message", (data, isBinary) => {
      if (!isBinary) {
        const { type, channel, stream } = JSON.parse(data);
        if (type === "end" && open.delete(channel)) say({ type: "ended", channel });
        if (type === "close" && open.delete(channel)) say({ type: "closed", channel });
        if (type !== "open") return;
        open.set(channel, stream);
        return say({ type: "opened", channel, next: (durable[stream] ??= []).length, offset: 0 });
      }
      for (let at = 0; at < data.length; at += 16 + data.readUInt32LE(at + 4)) {
        const [channel, length, index] = [0, 4, 8].map((field) => data.readUInt32LE(at + field));
        if (!open.has(channel)) continue;
        const samples = durable[open.get(channel)];
        if (fails(open.get(channel))) {
          open.delete(channel);
          say({ type: "error", channel, detail: "the disk is full", retry: true });
        } else for (let n = 0; n < length / 4; n++) samples[index + n] = data.readInt32LE(at + 16 + 4 * n);
      }
      say({ type: "ack", frames: ++frames });
    });
  };
}

test("a channel that fails now and then is sent again, and loses nothing", async (t) => {
  const durable = {};
  let parts = 0;
  const fails = (stream) => stream !== "sound" && ++parts < 600 && parts % 97 === 0;
  const address = await scripted(t, failingGateway(durable, fails));
  const gateway = closing(t, await Gateway.connect(address, { ...quietly, dtype: "int32", bufferBytes: 20_000 }));
  await gateway.open(["shaky", "sound", "shakier"], { fs: 1 });
  const all = Array.from({ length: 600 }, (_, n) => n);
  for (let n = 0; n < all.length; n += 2) await gateway.send(gateway.streams.map(() => all.slice(n, n + 2)));
  await gateway.end();
  assert.deepEqual(durable, { shaky: all, sound: all, shakier: all });
});

test("a channel that keeps failing is given up once the patience runs out", async (t) => {
  const durable = {};
  const address = await scripted(
    t,
    failingGateway(durable, (stream) => stream === "broken"),
  );
  const gateway = closing(t, await Gateway.connect(address, { ...quietly, dtype: "int32", retryForMs: 150 }));
  await gateway.open(["broken", "sound"], { fs: 1 });
  await gateway.send([[1], [2]]);
  await assert.rejects(gateway.end(), UnreachableError);
  assert.deepEqual(durable, { broken: [], sound: [2] });
});

test("a run that another producer has taken further is given up", async (t) => {
  const address = await scripted(
    t,
    failingGateway({ ahead: [1, 2] }, () => false),
  );
  const gateway = closing(t, await Gateway.connect(address, quietly));
  await assert.rejects(gateway.open(["ahead", "sound"], { fs: 1 }), /another producer/);
  assert.deepEqual([...gateway.refused.keys()], ["ahead"]);
});

test("a full buffer holds up a caller who waits, and turns away one who does not", async (t) => {
  let acknowledge;
  const address = await scripted(t, (_, say) => {
    say({ type: "ready", next: 0, offset: 0 });
    acknowledge = (next) => say({ type: "ack", next });
  });
  const producer = closing(t, await Producer.connect(address, "bed", { fs: 1, bufferBytes: 80_000 }));
  const outcomes = [];
  const calls = Array.from({ length: 30 }, () =>
    producer.send(new Float64Array(1000)).then(
      () => outcomes.push("queued"),
      (error) => outcomes.push(error.detail.split(",")[0]),
    ),
  );
  await eventually(() => outcomes.length >= 19);
  assert.deepEqual(outcomes.toSorted(), [...Array(9).fill("queued"), ...Array(10).fill("the buffer is full")]);
  assert.equal(producer.position, 20_000);
  acknowledge(20_000);
  await Promise.all(calls);
  await producer.send([1]);
});

test("a producer says when the server has lost samples, and stops when it has too many", async (t) => {
  const [notices, answers] = [[], [5, 3, 9]];
  const address = await scripted(t, (socket, say) => {
    say({ type: "ready", next: answers.shift(), offset: 0 });
    say({ type: "error", detail: "try again", retry: true });
  });
  const onNotice = (text) => notices.push(text);
  const producer = closing(t, await Producer.connect(address, "bed", { fs: 1, run: "night", onNotice }));
  await assert.rejects(producer.end(), /another producer/);
  assert(notices.some((text) => text.includes("no longer has samples 3 to 5")));
});

test("a slow reader holds a bounded number of alerts, and misses none that are stored", async (t) => {
  const [cursors, notices, ids] = [[], [], []];
  let isDropped = false;
  const address = await scripted(t, (socket, say, query) => {
    const after = Number(query.get("after"));
    cursors.push(after);
    socket.on("close", () => (isDropped = true));
    say({ type: "ready", last: after });
    say({ type: "of a later release" });
    if (after < 10) say({ type: "expired", oldest: 11 });
    for (let id = Math.max(after, 10) + 1; id <= 1510; id++) say({ type: "alert", id });
  });
  const subscriber = closing(t, new Subscriber(address, { after: 0, onNotice: (text) => notices.push(text) }));
  await eventually(() => isDropped);
  assert.deepEqual([subscriber.last, subscriber.state], [10, "open"]);
  for await (const { id } of subscriber) if (ids.push(id) === 1500) break;
  assert(ids.every((id, n) => id === n + 11));
  assert.deepEqual([cursors, notices], [[0, 1010], ["alerts 1 to 10 are no longer stored"]]);
});
