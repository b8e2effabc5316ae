// A caller's samples as they go on the wire. Typed arrays are little-endian wherever browsers run.

/** @import { Dtype, Samples } from "./index.js" */
/** @typedef {Float32Array | Float64Array | Int16Array | Int32Array} Values */

const LAYOUTS = { float32: Float32Array, float64: Float64Array, int16: Int16Array, int32: Int32Array };

/**
 * @param {Dtype} dtype
 * @returns {(samples: Samples) => Values} makes a copy. A value that an integer type cannot hold is never wrapped.
 */
export function converter(dtype) {
  if (!Object.hasOwn(LAYOUTS, dtype)) {
    throw new RangeError(`dtype must be one of ${Object.keys(LAYOUTS).join(", ")}, not ${dtype}`);
  }
  const Layout = LAYOUTS[dtype];
  const isWhole = dtype.startsWith("int");
  return (samples) => {
    if (samples instanceof Layout) return new Layout(/** @type {ArrayLike<number>} */ (samples));
    if (typeof samples?.length !== "number") throw new TypeError("samples must be an array or a typed array");
    const values = new Layout(samples.length);
    for (let index = 0; index < values.length; index++) {
      const sample = samples[index] ?? NaN;
      if (typeof sample !== "number") throw new TypeError(`samples must be numbers or null, not ${typeof sample}`);
      values[index] = sample;
      if (isWhole && values[index] !== sample) {
        throw new RangeError(`samples of ${dtype} cannot be ${sample}: use skip() for a gap, or dtype "float64"`);
      }
    }
    return values;
  };
}
