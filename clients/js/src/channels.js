// The channels of one stream, such as a recorder's leads, as a caller names them and as the server takes them.

/** @import { Channels } from "./index.js" */
/** @typedef {{ name: string, profile?: string, unit?: string }} Described */

const FIELDS = ["name", "profile", "unit"];
const MOST = 16;

/**
 * As JSON. It checks what decides the width of a row, and leaves the rest to the server.
 *
 * @param {Channels} channels
 */
export function described(channels) {
  const given = typeof channels === "string" ? channels.split(",").map(parsed) : channels;
  if (!Array.isArray(given)) throw new TypeError('channels must be an array, such as ["V", "I"]');
  if (given.length < 1 || given.length > MOST) throw new RangeError(`channels must name from 1 to ${MOST} channels`);
  return Array.from(given, checked);
}

/** @param {Described[]} channels */
export function asQuery(channels) {
  return channels
    .map(({ name, profile = "", unit }) =>
      unit ? `${name}:${profile}:${unit}` : profile ? `${name}:${profile}` : name,
    )
    .join(",");
}

/** @param {string} text */
function parsed(text) {
  const [name, profile, ...unit] = text.split(":");
  return { name, profile, unit: unit.join(":") };
}

/** @param {unknown} channel */
function checked(channel) {
  const given = Object.entries(typeof channel === "object" && channel ? channel : { name: channel });
  const fields = given.filter(([, value]) => value != null && value !== "");
  for (const [field, value] of fields) {
    if (!FIELDS.includes(field)) throw new RangeError(`a channel has a name, a profile and a unit, and no ${field}`);
    const [marks, words] = field === "unit" ? [/,/, "comma"] : [/[,:]/, "comma or colon"];
    if (typeof value !== "string" || marks.test(value) || /\p{Surrogate}/u.test(value)) {
      throw new RangeError(`a channel's ${field} must be text with no ${words}, not ${JSON.stringify(value)}`);
    }
  }
  const found = /** @type {Described} */ (Object.fromEntries(fields));
  if (!found.name) throw new RangeError("each channel needs a name");
  return found;
}
