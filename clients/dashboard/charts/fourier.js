/** Shapes as curves. A shape is s(θ) = Σ c_k e^{ikθ} over k = -K … K, given by c_0 … c_K. */

/** @import { Shape } from "../../js/src/index.js" */
/** @import { Signal } from "../ui/signal.js" */

// Four for each wave of the monitor's highest harmonic.
const POINTS = 256;
// Where a heartbeat's level is read, in cycles from its complex: just before it, as the alerts' messages do.
const ECG_LEVEL = -0.095;

/** The phases of a curve's points, in cycles, from -½ to ½ with the landmark at 0. */
export const PHASES = Array.from({ length: POINTS + 1 }, (_, place) => place / POINTS - 0.5);

/**
 * @param {Shape} shape
 * @param {number[]} phases In cycles.
 */
export function curve({ real, imag }, phases = PHASES) {
  return phases.map((phase) => {
    const [cos, sin] = [Math.cos(2 * Math.PI * phase), Math.sin(2 * Math.PI * phase)];
    let [x, y] = [0, 0];
    for (let k = real.length; k-- > 0;) {
      const next = x * cos - y * sin + (real[k] ?? 0);
      y = x * sin + y * cos + (imag[k] ?? 0);
      x = next;
    }
    return 2 * x - (real[0] ?? 0);
  });
}

/**
 * A curve of height 1 about level 0, turned in phase to lie on the reference. The monitor compares shapes free of
 * gain, offset and phase, so a picture that showed those would show changes that are none. A channel is not turned,
 * because a shift against the others is a change.
 * @param {Shape} shape
 * @param {Shape | null} reference
 * @param {Signal} signal
 */
export function outline(shape, reference, { profile, channel }, { scaled = true } = {}) {
  // A heartbeat's landmark is its complex, whatever its shape.
  const turn = reference && !channel && profile !== "ecg" ? bestTurn(shape, reference) : 0;
  const values = curve(
    shape,
    PHASES.map((phase) => phase + turn),
  );
  const level = (profile === "ecg" ? curve(shape, [ECG_LEVEL])[0] : shape.real[0]) ?? 0;
  const height = (scaled && Math.max(...values) - Math.min(...values)) || 1;
  return values.map((value) => (value - level) / height);
}

/**
 * Each harmonic's size from the fundamental up, as a share of the wave's RMS.
 * @param {Shape} shape
 */
export function harmonicShares({ real, imag }) {
  const sizes = real.map((part, k) => Math.hypot(part, imag[k] ?? 0)).slice(1);
  const total = Math.hypot(...sizes) || 1;
  return sizes.map((size) => size / total);
}

/**
 * The phase at which the two correlate best.
 * @param {Shape} one
 * @param {Shape} other
 */
function bestTurn(one, other) {
  const fits = curve({
    real: one.real.map((part, k) => part * (other.real[k] ?? 0) + (one.imag[k] ?? 0) * (other.imag[k] ?? 0)),
    imag: one.real.map((part, k) => (one.imag[k] ?? 0) * (other.real[k] ?? 0) - part * (other.imag[k] ?? 0)),
  });
  return PHASES[fits.indexOf(Math.max(...fits))] ?? 0;
}
