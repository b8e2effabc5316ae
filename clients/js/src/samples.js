// A caller's samples as they go on the wire. Typed arrays are little-endian wherever browsers run.

/** @import { Chunk, Dtype } from "./index.js" */
/** @typedef {Float32Array | Float64Array | Int16Array | Int32Array} Values */

const LAYOUTS = { float32: Float32Array, float64: Float64Array, int16: Int16Array, int32: Int32Array };

/**
 * The function that it gives makes a flat copy of samples, or of rows if it is told how many channels they have.
 * A value that an integer type cannot hold is never wrapped.
 *
 * @param {Dtype} dtype
 * @returns {(samples: Chunk, channels: number | undefined) => Values}
 */
export function converter(dtype) {
  if (!Object.hasOwn(LAYOUTS, dtype)) {
    throw new RangeError(`dtype must be one of ${Object.keys(LAYOUTS).join(", ")}, not ${dtype}`);
  }
  const Layout = LAYOUTS[dtype];
  const isWhole = dtype.startsWith("int");

  /** @type {(values: Values, at: number, samples: ArrayLike<unknown>) => Values} */
  const copy = (values, at, samples) => {
    for (let index = 0; index < samples.length; index++) {
      const sample = samples[index] ?? NaN;
      if (typeof sample !== "number") throw new TypeError(`samples must be numbers or null, not ${typeof sample}`);
      values[at + index] = sample;
      if (isWhole && values[at + index] !== sample) {
        throw new RangeError(`samples of ${dtype} cannot be ${sample}: use skip() for a gap, or dtype "float64"`);
      }
    }
    return values;
  };

  return (samples, channels) => {
    if (typeof samples?.length !== "number") throw new TypeError("samples must be an array or a typed array");
    if (isRow(samples[0])) {
      if (!channels) throw new TypeError("samples must be numbers or null: name `channels` to send rows");
      const values = new Layout(samples.length * channels);
      for (let index = 0; index < samples.length; index++) {
        const row = samples[index];
        if (!isRow(row) || row.length !== channels) {
          const found = isRow(row) ? `has ${row.length}` : "is no array";
          throw new RangeError(`samples must be rows of ${channels} channels, and row ${index} ${found}`);
        }
        copy(values, index * channels, row);
      }
      return values;
    }
    if (samples.length % (channels ?? 1)) {
      throw new RangeError(`samples must be whole rows of ${channels} channels, not ${samples.length} values`);
    }
    if (samples instanceof Layout) return new Layout(/** @type {ArrayLike<number>} */ (samples));
    return copy(new Layout(samples.length), 0, samples);
  };
}

/**
 * @param {unknown} value
 * @returns {value is ArrayLike<unknown>}
 */
export function isRow(value) {
  return typeof value === "object" && value !== null && "length" in value;
}
