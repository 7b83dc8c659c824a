// How much would have to change for the result to, in figures that need no theory.

import { byId, html, onChange } from "./dom.js";
import { isProven } from "./feed.js";
import { count, fixed, isolate, whole } from "./words.js";

const safeFrom = (votes) =>
  votes ? `holds if any ${count(votes, "vote")} ${votes === 1 ? "changes" : "change"}` : "one vote might change it";

/** The item that does best against the first, head to head. */
function closestRival({ ranking: [first, ...rest] }, pairs) {
  const row = pairs?.pairs?.[pairs.items.indexOf(first)];
  if (!row || rest.length === 0) return null;
  const shares = new Map(pairs.items.map((name, at) => [name, 1 - row[at]]));
  if (!rest.every((name) => shares.has(name))) return null;
  const rival = rest.reduce((best, name) => (shares.get(name) > shares.get(best) ? name : best));
  const percent = fixed(100 * shares.get(rival), 0);
  return percent === "0" ? null : `${isolate(rival)}, which ${percent}% prefer to the first`;
}

const showRows = onChange((rows) => {
  const row = ([title, text]) => html("div", {}, html("dt", {}, title), html("dd", {}, text));
  byId("safety").replaceChildren(...rows.map(row));
});

export function showSafety({ report, result, pairs }) {
  const proven = isProven(result);
  const rows = [
    ["Ballots", `${whole(result.voters)}, from ${count(result.nodes, "listed node")}`],
    ["First place", proven && safeFrom(result.winner_robust_to)],
    ["Whole order", proven && safeFrom(result.robust_to)],
    ["Closest rival", report.settled && closestRival(report, pairs)],
  ];
  showRows(rows.filter(([, text]) => text));
}
