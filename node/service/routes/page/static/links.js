// The list of this node's links, each with its state and last error.

import { arrange, byId, html, setText } from "./dom.js";
import { count, duration, whole } from "./words.js";

const TONES = { up: "good", connecting: "busy", failing: "bad", dropped: "bad" };
/** The causes for which a link is not used although it answers. */
export const HARMS = { restarting: "held out", stalled: "stalled", faulty: "held out as faulty" };
const FEW = 10;

let rows = new Map();
let showAll = false;

function drawRows() {
  arrange(byId("link-list"), [...rows.values()].slice(0, showAll ? Infinity : FEW));
  byId("more-links").hidden = rows.size <= FEW;
  setText(byId("more-links"), showAll ? "Show fewer" : `Show ${whole(rows.size - FEW)} more`);
}

byId("more-links").addEventListener("click", () => {
  showAll = !showAll;
  drawRows();
});

/** A link to another node's page. */
export function nodeLink(id, url) {
  const name = html("bdi", {}, id);
  return /^https?:\/\//i.test(url) ? html("a", { href: `${url}/` }, name) : name;
}

function describe({ state, cause, last_error: error, silent_for: silence, round_trip: roundTrip }) {
  if (state === "up") return roundTrip ? `up, ${duration(Math.max(roundTrip, 0.001))}` : "up";
  if (cause in HARMS) return `${HARMS[cause]}: ${error}`;
  const silent = silence >= 1 ? `, silent for ${duration(Math.round(silence))}` : "";
  return `${state}${silent}${error ? `: ${error}` : ""}`;
}

export function showLinks(neighbors) {
  const links = Object.entries(neighbors);
  const isUp = ([, { state }]) => state === "up";
  const up = links.filter(isUp).length;
  // Rows are kept, so that a link stays under the pointer and keeps the focus.
  const before = rows;
  rows = new Map();
  for (const [id, link] of links.sort((a, b) => isUp(a) - isUp(b))) {
    const key = `${link.url} ${id}`;
    const row = before.get(key) ?? html("li", {}, nodeLink(id, link.url), " ", html("span"));
    row.dataset.tone = TONES[link.state];
    setText(row.lastChild, describe(link));
    rows.set(key, row);
  }
  drawRows();

  const details = byId("links");
  const troubled = up < links.length;
  if (troubled !== details.hasAttribute("data-troubled")) details.open = troubled;
  details.toggleAttribute("data-troubled", troubled);
  details.hidden = links.length === 0;
  setText(byId("links-summary"), `${whole(up)} of this node’s ${count(links.length, "link")} up`);
}
