// The server's JSON, field for field. A later server may add fields, kinds and states.

export type Profile = "auto" | "ecg" | "pulse";
export type AlertKind =
  | "shape_change"
  | "nonlinearity"
  | "odd_cycles"
  | "signal_lost"
  | "level_change"
  | "rate_change"
  | "residual_change"
  | "stream_silent";
export type Severity = "info" | "warning" | "critical";
// prettier-ignore
export type Cause =
  | "step" | "drift" | "odd_run" | "st_shift"
  | "index" | "degree" | "limit"
  | "rise" | "fall" | "offset"
  | "fast" | "slow" | "irregular"
  | "transient" | "sustained"
  | "flat" | "missing" | "noise" | "pause" | "fibrillation";
export type StreamState = "learning" | "tracking" | "noisy" | "clipped" | "flat" | "gap" | "no_rhythm";

/** s(θ) = Σ c_k e^{ikθ} over k = -K … K, with c_0 … c_K given, in the signal's units. */
export interface Shape {
  real: number[];
  imag: number[];
}

/** The number that moved. */
export interface Figure {
  name: string;
  value: number | null;
  /** What it was at the baseline, where that is known. */
  usual: number | null;
  unit: string | null;
}

/** An episode that has fired and not yet resolved. */
export interface OpenEpisode {
  kind: AlertKind;
  /** With the stream and the kind, it names the episode for good. */
  episode: number;
  /** The onset when firing and the end when resolved, in seconds since the stream's sample 0. */
  time: number;
  /** `time` on the wall clock, as RFC 3339. */
  timestamp: string;
  message: string;
  /** This and the next three are absent from an alert that was stored without them. */
  cause?: Cause | null;
  /** None counts as `warning`. */
  severity?: Severity | null;
  figure?: Figure | null;
  /** The channel that shows it most, or null if it is about them all. A kind may be open in several at once. */
  channel?: string | null;
  /** The stream's, when the episode fired. */
  labels?: Record<string, string> | null;
  /** It fired while the stream was muted. */
  muted?: boolean | null;
}

/** The start or the end of an episode. */
export interface Alert extends OpenEpisode {
  type: "alert";
  /** Rises with every alert, and never changes. */
  id: number;
  stream: string;
  title?: string;
  state: "firing" | "resolved";
  reason: "returned" | "adopted" | "superseded" | "reset" | "ended" | null;
  detected_at: number;
  /** Where the run that `time` lies in began, on the same scale. */
  offset: number;
  received_at: string;
  before: Shape | null;
  after: Shape | null;
  linked_episode: number | null;
  /** The episodes of other kinds that the same event raised. */
  linked?: Partial<Record<AlertKind, number>>;
}

export interface AlertPage {
  /** By rising id. */
  alerts: Alert[];
  /** Alerts with a lower id are past retention. */
  oldest: number;
  /** The newest id in the store. Subscribe after it to miss nothing. */
  last: number;
}

export interface Waveform {
  /** Of `samples[0]`, in seconds since the stream's sample 0. */
  time: number;
  /** The rate of these points in Hz, which may be lower than the stream's. */
  fs: number;
  samples: (number | null)[];
  /** Of a stream with channels: whose `samples` are, and those of each. */
  channel?: string;
  channels?: Record<string, (number | null)[]>;
}

export interface Acknowledgement {
  type: "acknowledgement";
  /** The alert's id. */
  alert: number;
  stream: string;
  kind: AlertKind;
  episode: number;
  at: string;
  by: string | null;
  note: string | null;
}

export interface AlertDetail {
  alert: Alert;
  /** The samples around the onset of a firing alert. */
  waveform: Waveform | null;
  acknowledgement: Acknowledgement | null;
}

export interface ChannelOptions {
  name: string;
  profile: Profile;
  unit: string | null;
}

/** The shapes are on the phase that all channels share. */
export interface ChannelReading extends ChannelOptions {
  state: StreamState;
  shape: Shape | null;
  baseline: Shape | null;
}

export interface Stream {
  id: string;
  title: string | null;
  labels: Record<string, string>;
  muted_until: string | null;
  options: {
    fs: number;
    profile: Profile;
    sensitivity: number;
    unit?: string | null;
    nonlinearity_limit?: number | null;
    rate_limits?: [number, number] | null;
    amplitude_limits?: [number, number] | null;
    adopt_after?: number | null;
    channels?: ChannelOptions[];
    [option: string]: unknown;
  };
  known_shapes: string[];
  /** The one that it is in. */
  known_shape: string | null;
  state: StreamState;
  /** The rate of cycles in Hz. */
  frequency: number | null;
  /** Of the latest cycle. */
  amplitude: number | null;
  nonlinearity: number | null;
  shape: Shape | null;
  baseline: Shape | null;
  /** Only of a stream that has any. `amplitude` to `baseline` are then the first one's. */
  channels?: ChannelReading[];
  /** The channel that leads the phase now. */
  lead?: string | null;
  firing: OpenEpisode[];
  connected: boolean;
  run: string | null;
  next: number;
  ended: boolean;
  offset: number;
  time: number;
  timestamp: string | null;
}

export interface Spread {
  min: number;
  mean: number;
  max: number;
}

export type Trend = "frequency" | "amplitude" | "distance" | "nonlinearity" | "residual" | "st_level";

/** A stretch of a stream's past. A trend is null if none of its cycles had that figure. */
export interface HistoryPoint extends Record<Trend, Spread | null> {
  /** Its start, in seconds since the stream's sample 0, and its length on that scale. */
  time: number;
  seconds: number;
  /** Its start and its end on the wall clock. */
  timestamp: string;
  until: string;
  cycles: number;
  odd: number;
  /** The state that lasted longest, and the seconds in each. */
  status: StreamState;
  statuses: Partial<Record<StreamState, number>>;
  shape?: Shape | null;
}

export interface History {
  /** By rising `time`. */
  points: HistoryPoint[];
  unit: string | null;
}

export interface Cycle {
  time: number;
  frequency: number;
  amplitude: number;
  distance: number;
  odd: boolean;
  nonlinearity: number;
  shape?: Shape;
}

/** What is new on a watched stream. If `time` goes back, clear what you have. */
export interface Trace extends Omit<Waveform, "channels"> {
  type: "trace";
  stream: string;
  cycles: Cycle[];
  state: StreamState;
  frequency: number | null;
  connected: boolean;
  shape?: Shape | null;
  baseline?: Shape | null;
  /** As for a stream, without their shapes. */
  channels?: ChannelReading[];
  lead?: string | null;
}

type Curves<Name extends string> = { time: number[] } & Record<Name, (number | null)[]>;

export interface Extraction {
  /** The share of the detrended variance that the model explains. */
  explained: number;
  frequency: number;
  cycles: number;
  shape: Shape;
  nonlinearity: {
    index: number;
    degree: number | null;
    damping_degree: number | null;
    equation: string | null;
    fit: number | null;
  };
  description: {
    amplitudes: number[];
    phases: number[];
    thd: number | null;
    rise_decay_asymmetry: number;
    peak_trough_asymmetry: number;
    intrawave_modulation: number | null;
  };
  band: { confidence: number; lower: number[]; upper: number[] };
  /** What had to be assumed. */
  notes?: string[];
  channel?: string | null;
  unit?: string | null;
  /** Of a file: the names of all its channels. */
  channels?: string[];
  /** Of several channels: the one whose rhythm was taken, and each one's result on the common phase. */
  lead?: string | null;
  by_channel?: Record<string, Extraction> | null;
  fs?: number;
  series?: Curves<"samples" | "fitted" | "envelope" | "frequency">;
  overview?: Curves<"low" | "high" | "envelope" | "frequency">;
}

export interface Decomposition {
  components: Extraction[];
  notes: string[];
}

export {};
