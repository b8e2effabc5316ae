/** Finding one alert among those of its stream and kind, of which several episodes may be open at once. */

/** @import { Alert, AlertQuery, Api } from "../../js/src/index.js" */

// How many are fetched each time. The first is enough without channels, and the search ends with the last.
const PAGES = [2, 50, 1000, 1000];

/**
 * The nearest that is wanted: forwards from `after` or, with `newest`, backwards from `before`.
 * @param {Api} api
 * @param {AlertQuery} query
 * @param {(alert: Alert) => boolean} isWanted
 */
export async function findAlert(api, query, isWanted) {
  for (const limit of PAGES) {
    const { alerts } = await api.alerts({ ...query, limit });
    const found = query.newest ? alerts.findLast(isWanted) : alerts.find(isWanted);
    if (found || alerts.length < limit) return found ?? null;
    query = query.newest ? { ...query, before: alerts[0].id } : { ...query, after: alerts[limit - 1].id };
  }
  return null;
}
