/** Line icons on a grid of 16. Each state has its own outline, so that colour is never the only sign. */

const RING = "M8 1.8a6.2 6.2 0 1 0 0 12.4A6.2 6.2 0 0 0 8 1.8z";
const PATHS = {
  critical: "M5.3 1.5h5.4l3.8 3.8v5.4l-3.8 3.8H5.3l-3.8-3.8V5.3zM8 4.6v4M8 11.1v.1",
  info: `${RING}M8 7.4v3.7M8 5v.1`,
  warning: "M8 2 1.5 13.6h13zM8 6.4v3.2M8 11.5v.1",
  fine: `${RING}M5.3 8.2l1.9 1.9 3.5-3.9`,
  doubt: "M8 1.5 14.5 8 8 14.5 1.5 8zM8 5.3v3M8 10.5v.1",
  tracking: "M1.5 8c1.6-6 3.4-6 4.9-1.5S9.3 14 11 11.5c.9-1.3 1.7-3.5 3.5-3.5",
  waiting: `${RING}M8 4.8V8l2.2 1.4`,
  off: `${RING}M5.3 8h5.4`,
  seen: "M1.5 8.6l3 3 6-7M8.5 11.6l6-7",
  lead: "M3.5 14.5v-12M3.5 2.8h9l-2.2 3 2.2 3h-9",
  back: "M9.8 3.2 5 8l4.8 4.8",
  onward: "M6.2 3.2 11 8l-4.8 4.8",
  plus: "M3 8h10M8 3v10",
  minus: "M3 8h10",
  close: "M4.5 4.5l7 7M11.5 4.5l-7 7",
  muted: "M4 11.5V7a4 4 0 0 1 8 0v4.5M2.5 11.5h11M6.7 14h2.6M2.5 2l11 12",
  sound: "M2 6v4h2.5L8 13V3L4.5 6zM10.5 5.8a3 3 0 0 1 0 4.4M12.4 3.6a6 6 0 0 1 0 8.8",
  silence: "M2 6v4h2.5L8 13V3L4.5 6zM10.8 6.2l3.6 3.6M14.4 6.2l-3.6 3.6",
  upload: "M8 10.5v-8M4.8 5.6 8 2.4l3.2 3.2M2.5 10.5v3h11v-3",
  download: "M8 2.5v8M4.8 7.4 8 10.6l3.2-3.2M2.5 10.5v3h11v-3",
  theme: "M6.6 2.2a6 6 0 1 0 7.2 7.2A5.3 5.3 0 0 1 6.6 2.2z",
  key: "M5 7.5a3 3 0 1 0 0 6 3 3 0 0 0 0-6zM7.2 8.4l6-6M11.2 4.4l2 2",
};

/** @typedef {keyof typeof PATHS} IconName */

/** @param {IconName} name */
export function icon(name) {
  const namespace = "http://www.w3.org/2000/svg";
  const picture = document.createElementNS(namespace, "svg");
  picture.setAttribute("viewBox", "0 0 16 16");
  picture.setAttribute("class", "icon");
  picture.ariaHidden = "true";
  picture.appendChild(document.createElementNS(namespace, "path")).setAttribute("d", PATHS[name]);
  return picture;
}
