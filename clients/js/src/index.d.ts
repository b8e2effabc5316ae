// The public surface. test/types.ts holds the sources to it.

import type {
  Acknowledgement,
  Alert,
  AlertDetail,
  AlertKind,
  AlertPage,
  Decomposition,
  Extraction,
  History,
  Profile,
  Severity,
  Shape,
  Stream,
  Trace,
} from "./wire.js";

export type * from "./wire.js";

/** The base of every expected error. */
export class ClientError extends Error {
  constructor(detail: string, status?: number | null, problem?: Record<string, unknown> | null);
  /** The cause and the way out; the same as `message`. */
  readonly detail: string;
  /** The HTTP status, where there was one. 401 is a missing or wrong token. */
  readonly status: number | null;
  /** The whole RFC 9457 problem, where the server sent one. */
  readonly problem: Record<string, unknown> | null;
}

/** The server turned the request down, and would do so again. */
export class RefusedError extends ClientError {}

/** The server could not be reached, or cannot serve for now. */
export class UnreachableError extends ClientError {}

/** `null`, NaN and infinity are missing samples. */
export type Samples = ArrayLike<number | null>;

/** A stream with `channels` takes rows with a value for each, or those rows end to end. */
export type Chunk = Samples | ArrayLike<Samples>;

/** Up to 16. One without a profile or a unit takes the stream's. As text: `"II:ecg:mV,PLETH:pulse"`. */
export type Channels =
  | string
  | readonly (string | { name: string; profile?: Profile | null | undefined; unit?: string | null | undefined })[];

export interface Abortable {
  signal?: AbortSignal | undefined;
}

export interface AlertFilter {
  /** Like `kind`, one name or several; none is all. */
  stream?: string | readonly string[] | undefined;
  kind?: AlertKind | readonly AlertKind[] | undefined;
  /** Those about a whole stream come too. */
  channel?: string | readonly string[] | undefined;
  /** The least to send. */
  severity?: Severity | undefined;
}

export interface AlertQuery extends AlertFilter, Abortable {
  after?: number | undefined;
  before?: number | undefined;
  /** Take the newest that match, instead of the oldest. */
  newest?: boolean | undefined;
  /** 100 by default, up to 1,000. */
  limit?: number | undefined;
}

export interface ExtractOptions extends Abortable {
  fs?: number | undefined;
  profile?: Profile | undefined;
  frequencyRange?: readonly [number, number] | undefined;
  harmonics?: number | undefined;
  /** A file's channel, by name or by number from 0. */
  channel?: string | number | undefined;
  /** Several on one phase: the samples' columns, or a file's. `together` takes all that a file has. */
  channels?: Channels | undefined;
  together?: boolean | undefined;
  /** Adds `series` and `overview` of up to this many points. */
  series?: number | undefined;
}

/** A number is seconds since sample 0 or, if negative, before the stream's latest sample. */
export interface HistoryQuery extends Abortable {
  start?: Date | number | undefined;
  end?: Date | number | undefined;
  /** The most to return: 500 by default, up to 5,000. */
  points?: number | undefined;
  /** By default, JSON has each point's shape and CSV does not. */
  shapes?: boolean | undefined;
  /** Whose shapes and amplitudes to give; by default the first channel's. */
  channel?: string | undefined;
}

/** A shape itself, whatever has one as its `shape`, a stream's baseline, or an alert's `after`. */
export type NamedShape = Shape | { shape: Shape } | { stream: string } | { alert: number };

/** What is left out stays, and null brings back the default. */
export interface Changes {
  sensitivity?: number | null | undefined;
  nonlinearityLimit?: number | null | undefined;
  unit?: string | null | undefined;
  rateLimits?: readonly [number, number] | null | undefined;
  amplitudeLimits?: readonly [number, number] | null | undefined;
  adoptAfterMs?: number | null | undefined;
  silentAfterMs?: number | null | undefined;
  baseline?: NamedShape | null | undefined;
  title?: string | null | undefined;
  /** They replace the earlier ones. */
  labels?: Readonly<Record<string, string>> | null | undefined;
  /** From now; 0 ends the muting. */
  mutedForMs?: number | undefined;
}

/** The HTTP routes. A failure is a RefusedError or an UnreachableError, and nothing is retried. */
export class Api {
  /** `url` may have a path prefix. In a page it may be relative, as `"./"`. */
  constructor(url: string | URL, options?: { token?: string | null | undefined });
  /** Every stream, by rising id. `shapes: false` is cheaper, and leaves `shape` and `baseline` null. */
  streams(options?: Abortable & { shapes?: boolean | undefined }): Promise<Stream[]>;
  stream(id: string, options?: Abortable): Promise<Stream>;
  deleteStream(id: string, options?: Abortable): Promise<void>;
  acceptBaseline(id: string, options?: Abortable): Promise<Stream>;
  relearnBaseline(id: string, options?: Abortable): Promise<Stream>;
  /** The stream's trends, by default all that is kept. */
  history(id: string, query?: HistoryQuery): Promise<History>;
  historyCsv(id: string, query?: HistoryQuery): Promise<string>;
  /** All of it is done or none, and nothing is learnt afresh. */
  change(id: string, changes: Changes, options?: Abortable): Promise<Stream>;
  /** The same for each stream whose id starts with `prefix`. `refused` has the cause for each that was not changed. */
  changeAll(
    prefix: string,
    changes: Changes,
    options?: Abortable,
  ): Promise<{ changed: string[]; refused: Record<string, string> }>;
  /** Store its alerts but deliver none, for this long. 0 ends that. */
  mute(id: string, ms: number, options?: Abortable): Promise<Stream>;
  /** Make the present shape, or this one, normal beside the baseline. */
  acceptShape(id: string, name: string, options?: Abortable & { shape?: NamedShape | undefined }): Promise<Stream>;
  forgetShape(id: string, name: string, options?: Abortable): Promise<Stream>;
  alerts(query?: AlertQuery): Promise<AlertPage>;
  alert(id: number, options?: Abortable): Promise<AlertDetail>;
  /** The first acknowledgement stands, and is returned to later callers. */
  acknowledge(
    id: number,
    options?: Abortable & { by?: string | undefined; note?: string | undefined },
  ): Promise<Acknowledgement>;
  /** Those that exist for any number of alerts. */
  acknowledgements(ids: Iterable<number>, options?: Abortable): Promise<Acknowledgement[]>;
  /** The shape of a file or of samples. */
  extract(recording: Blob | Chunk, options?: ExtractOptions): Promise<Extraction>;
  /** Up to `components` waves in a file or in samples. */
  decompose(recording: Blob | Chunk, components: number, options?: ExtractOptions): Promise<Decomposition>;
}

/** `refused` and `closed` are final. */
export type ConnectionState = "connecting" | "open" | "reconnecting" | "refused" | "closed";

export interface ConnectionOptions {
  token?: string | null | undefined;
  /** Called on each change. `error` is the cause of `reconnecting`, `refused`, or a `closed` that was not asked for. */
  onState?: ((state: ConnectionState, error: ClientError | null) => void) | undefined;
  /** Called with a sentence when a connection is lost or regained, or something is skipped. By default, a warning. */
  onNotice?: ((text: string) => void) | undefined;
  /** How long to keep trying in an outage; by default for ever. */
  retryForMs?: number | undefined;
  /** A quiet server is pinged after this long, and taken for lost after as long again. 10,000 by default. */
  heartbeatMs?: number | undefined;
}

export interface SubscriberOptions extends ConnectionOptions, AlertFilter {
  /** The id to start after; 0 is all that are stored. By default, only new alerts come. */
  after?: number | undefined;
  /** Also the alerts of muted streams. */
  muted?: boolean | undefined;
}

/** Yields each alert once, in order, through any number of lost connections. A refusal is thrown from the loop. */
export class Subscriber implements AsyncIterable<Alert> {
  constructor(url: string | URL, options?: SubscriberOptions);
  readonly state: ConnectionState;
  /** Settles with the first connection. No alert raised after that is missed. */
  readonly ready: Promise<void>;
  /** The id to pass as `after` to go on later. It is null until a subscriber without `after` has connected. */
  readonly last: number | null;
  /** Leaving the loop closes the subscriber. */
  [Symbol.asyncIterator](): AsyncGenerator<Alert, void, void>;
  close(): void;
}

export interface LiveViewOptions extends ConnectionOptions {
  onTrace?: ((trace: Trace) => void) | undefined;
  /** There is no such stream. It stays watched, in case it comes. */
  onMissing?: ((stream: string) => void) | undefined;
  /** Those made during an outage do not come: fetch them when the state is `open` again. */
  onAcknowledgement?: ((acknowledgement: Acknowledgement) => void) | undefined;
}

/** Traces and cycles, for viewing only. After a lost connection each stream starts again with its backlog. */
export class LiveView {
  constructor(url: string | URL, options?: LiveViewOptions);
  readonly state: ConnectionState;
  /** Replace the set of watched streams, of up to 100, in any state. `channel` is whose samples and shapes come. */
  watch(streams: Iterable<string>, options?: { shapes?: boolean | undefined; channel?: string | undefined }): void;
  close(): void;
}

export type Dtype = "float32" | "float64" | "int16" | "int32";

/** Options of the monitor that are left out keep the stream's values. */
export interface StreamOptions {
  /** The sampling rate in Hz. */
  fs: number;
  profile?: Profile | undefined;
  mu?: number | undefined;
  frequencyRange?: readonly [number, number] | undefined;
  sensitivity?: number | undefined;
  nonlinearityLimit?: number | undefined;
  /** The samples' unit, such as `mV`, for messages and figures. */
  unit?: string | undefined;
  /** The lowest and highest rate in Hz, outside which `rate_change` fires. */
  rateLimits?: readonly [number, number] | undefined;
  /** The same for `level_change`, in the signal's units. */
  amplitudeLimits?: readonly [number, number] | undefined;
  /** A change that lasts this long becomes the baseline; 0 is never. */
  adoptAfterMs?: number | undefined;
  /** A shape to compare with from the start, or an extraction or a baseline's file that has one. */
  baseline?: Shape | { shape: Shape } | undefined;
  /** Several signals on one phase. A sample is then a row, in every index and count. */
  channels?: Channels | undefined;
  /** Raise `stream_silent` after this long without samples; 0 is never. By default, as the server is set. */
  silentAfterMs?: number | undefined;
  /** The run to start, or to go on with from `position`. By default, a new one. */
  run?: string | undefined;
  /** When sample 0 was taken. By default the first chunk ends when it is sent. */
  start?: Date | undefined;
}

export interface SenderOptions extends ConnectionOptions {
  /** On the wire; `float64` by default. A value that an integer type cannot hold is a RangeError. */
  dtype?: Dtype | undefined;
  /** With this much unacknowledged, `send` waits. 16 MiB by default, and 256 MiB for a gateway. */
  bufferBytes?: number | undefined;
  /** How long to keep trying for the first connection; 5,000 by default. */
  connectForMs?: number | undefined;
}

export interface Progress {
  readonly run: string;
  /** The index in the run of the next sample to send. */
  readonly position: number;
  /** The samples of the run before this index are durable. */
  readonly acknowledged: number;
  /** The stream's time at the run's sample 0, in seconds. */
  readonly offset: number;
}

/** Sends one stream. It keeps what is unacknowledged, and reconnects and resends in the background. */
export class Producer implements Progress {
  private constructor();
  static connect(url: string | URL, stream: string, options: StreamOptions & SenderOptions): Promise<Producer>;
  readonly state: ConnectionState;
  readonly run: string;
  readonly position: number;
  readonly acknowledged: number;
  readonly offset: number;
  /** Copies and queues the samples at once, and settles when the buffer has room for more. */
  send(samples: Chunk): Promise<void>;
  /** Leave a gap of `count` samples. */
  skip(count: number): Promise<void>;
  /** Say when the next sample is taken, by default now. Repeat it to correct a drift. */
  clock(at?: Date): void;
  /** Wait until every sample sent is durable, with its alerts. */
  flush(options?: Abortable): Promise<void>;
  /** Flush, have the server close the open episodes, and disconnect. After an abort, call it again. */
  end(options?: Abortable): Promise<void>;
  /** Disconnect at once, without ending the run. Samples from `acknowledged` on may be lost. */
  close(): void;
}

/** One stream's id, or several. */
export type Streams = string | Iterable<string>;

/** Samples by stream, or a row for each of a gateway's `streams`. */
export type Tick = ReadonlyMap<string, Chunk> | Readonly<Record<string, Chunk>> | readonly Chunk[];

/** Sends up to 10,000 streams on one socket, each as a Producer would. One that is refused harms no other. */
export class Gateway {
  private constructor();
  static connect(url: string | URL, options?: SenderOptions): Promise<Gateway>;
  readonly state: ConnectionState;
  /** In the order of opening, which is that of a tick's rows. A refused one keeps its place. */
  readonly streams: readonly string[];
  /** The streams that have been given up, and why. Samples sent for them are dropped. */
  readonly refused: ReadonlyMap<string, ClientError>;
  progress(stream: string): Progress;
  /** Add streams that have the same options. If some are refused, that is thrown, and the rest stay open. */
  open(streams: Streams, options: StreamOptions): Promise<void>;
  /** As for a Producer. If any stream's samples are not valid, none are queued. */
  send(tick: Tick): Promise<void>;
  /** Leave a gap in these streams, by default in all. */
  skip(count: number, streams?: Streams): Promise<void>;
  /** Say when the next sample of these streams, by default of all, is taken. */
  clock(at?: Date, streams?: Streams): void;
  /** Wait until every sample sent is durable. A stream's refusal is thrown after all the rest are. */
  flush(options?: Abortable): Promise<void>;
  /** End the runs of `streams`, which then leave the gateway. By default, end all and disconnect. */
  end(options?: Abortable & { streams?: Streams | undefined }): Promise<void>;
  close(): void;
}
