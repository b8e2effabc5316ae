/** Where each view is. It is all in the fragment, so that the page works under any path. */

/** @typedef {{section: string, id: string | null, query: URLSearchParams}} Address */

/**
 * @param {string} id
 * @param {string | null} [channel]
 */
export function streamAddress(id, channel) {
  return `#/streams/${encodeURIComponent(id)}${channel ? `?${new URLSearchParams({ channel })}` : ""}`;
}

/**
 * @param {number | null} id
 * @param {Record<string, string> | URLSearchParams} filters
 */
export function alertsAddress(id, filters = {}) {
  const query = new URLSearchParams([...new URLSearchParams(filters)].filter(([, value]) => value)).toString();
  return `#/alerts${id === null ? "" : `/${id}`}${query && `?${query}`}`;
}

/** @returns {Address} */
export function currentAddress() {
  const [, section, id, query] = /^#\/(\w*)\/?([^?]*)\??(.*)$/.exec(location.hash) ?? [];
  return { section: section || "streams", id: id ? decoded(id) : null, query: new URLSearchParams(query) };
}

/** @param {string} text */
function decoded(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    // Typed by hand, with a bare percent sign.
    return text;
  }
}
