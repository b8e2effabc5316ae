/** What one of a stream's channels measures. A stream without channels has one, which has no name. */

/** @import { Stream } from "../../js/src/index.js" */
/** @typedef {{channel?: string | undefined, profile?: string | undefined, unit?: string | undefined}} Signal */

/**
 * @param {Stream | undefined} stream
 * @param {string | null} [name] Without one that the stream has, it is the first.
 * @returns {Signal}
 */
export function signalOf(stream, name) {
  const own = stream?.channels?.find((channel) => channel.name === name) ?? stream?.channels?.[0];
  const { profile, unit } = stream?.options ?? {};
  return { channel: own?.name, profile: own?.profile ?? profile, unit: own?.unit ?? unit ?? undefined };
}

/**
 * The profile by which the stream's rate is worded: a heart's, if any channel has one.
 * @param {Stream | undefined} stream
 */
export function rhythmOf(stream) {
  return stream?.channels?.find(({ profile }) => profile !== "auto")?.profile ?? signalOf(stream).profile;
}
