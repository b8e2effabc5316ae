// Checked by `tsc` and never run: the sources do what index.d.ts says, and a consumer gets real types.

import * as published from "intrawave-client";

import { Api } from "../src/api.js";
import * as errors from "../src/errors.js";
import { Gateway } from "../src/gateway.js";
import { LiveView } from "../src/live-view.js";
import { Producer } from "../src/producer.js";
import { Subscriber } from "../src/subscriber.js";

type Published = typeof published;
type Connecting = "Gateway" | "Producer";

({ Api, LiveView, Subscriber, Gateway, Producer, ...errors }) satisfies Omit<Published, Connecting> & {
  [Name in Connecting]: Pick<Published[Name], "connect">;
};

for await (const alert of new published.Subscriber("./", { kind: ["level_change"], severity: "critical" })) {
  alert.figure?.unit satisfies string | null | undefined;
  alert.after?.real satisfies number[] | undefined;
  // @ts-expect-error: a shape may be null
  alert.after.real;
}

const producer = await published.Producer.connect("./", "bed", { fs: 360, profile: "ecg" });
await producer.send(new Float32Array(36));
await producer.send([1, null]);
// @ts-expect-error: samples are numbers
await producer.send(["1"]);
await producer.send([[1, null], new Float32Array(2)]);
await published.Producer.connect("./", "bed", { fs: 250, channels: ["II", { name: "PLETH", profile: "pulse" }] });
// @ts-expect-error: a channel needs its name
await published.Producer.connect("./", "bed", { fs: 250, channels: [{ unit: "mV" }] });
// @ts-expect-error: a stream needs its rate
await published.Producer.connect("./", "bed", {});
// @ts-expect-error: only `connect` makes one
new published.Gateway();
