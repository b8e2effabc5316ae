/** What the browser keeps between visits. Where it refuses, as some private modes do, nothing is kept. */

/** @typedef {"token" | "theme" | "name" | "sound" | "span"} Name */

/** @param {Name} name */
export function recall(name) {
  try {
    return sessionStorage.getItem(keyOf(name)) ?? localStorage.getItem(keyOf(name));
  } catch {
    return null;
  }
}

/**
 * @param {Name} name
 * @param {string | null} value null forgets it.
 */
export function remember(name, value, { pastThisTab = true } = {}) {
  try {
    for (const storage of [sessionStorage, localStorage]) storage.removeItem(keyOf(name));
    if (value !== null) (pastThisTab ? localStorage : sessionStorage).setItem(keyOf(name), value);
  } catch {
    // The page works without.
  }
}

/**
 * Servers behind one proxy share an origin, but not their tokens.
 * @param {Name} name
 */
function keyOf(name) {
  return `intrawave:${location.pathname}:${name}`;
}
