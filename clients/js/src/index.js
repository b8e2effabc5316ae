// Only these names are public. index.d.ts describes them.

export { Api } from "./api.js";
export { ClientError, RefusedError, UnreachableError } from "./errors.js";
export { Gateway } from "./gateway.js";
export { LiveView } from "./live-view.js";
export { Producer } from "./producer.js";
export { Subscriber } from "./subscriber.js";
