// The head-to-head table, in the order of the ranking.

import { byId, html, onChange, setText } from "./dom.js";
import { distinct } from "./labels.js";
import { describeRule } from "./rules.js";
import { fixed, isolate } from "./words.js";

const MOST_ITEMS = 25;
const LONG_LABEL = 12;
const EVEN = 1e-7;

const range = byId("pairs-range");
let shown = null;

/** A win by a hair must not read as 50. The lead is what is rounded, so a pair adds up to 100. */
function percent(share) {
  const lead = Math.abs(share - 0.5);
  const digits = lead > EVEN && lead < 0.005 ? 1 : 0;
  return fixed(50 + Math.sign(share - 0.5) * Number((100 * lead + EVEN).toFixed(digits)), digits);
}

function cell(row, column, estimate) {
  if (row === column) return html("td", { class: "same" });
  const share = Math.min(1, Math.max(0, estimate));
  const lead = share - 0.5;
  const element = html(
    "td",
    {
      class: Math.abs(lead) <= EVEN ? "draws" : lead > 0 ? "wins" : "loses",
      title: `${percent(share)}% prefer ${isolate(row)} to ${isolate(column)}`,
    },
    percent(share),
  );
  element.style.setProperty("--lead", Math.abs(2 * lead).toFixed(2));
  return element;
}

const showTable = onChange((names, shares, from) => {
  const labels = distinct(names);
  // A column has no room for a long name, so it takes the number of its row.
  const numbered = names.some((name) => name.length > LONG_LABEL);
  const heading = (name, at, scope) => {
    const [label, number] = [html("bdi", {}, labels[at]), html("b", {}, `${from + at + 1}`)];
    const content = !numbered ? label : scope === "col" ? number : html("div", {}, number, label);
    return html("th", { scope, title: name, "aria-label": name }, content);
  };
  const upright = names.length <= 8 && names.every((name) => name.length <= 5);
  const row = (name, i) =>
    html("tr", {}, heading(name, i, "row"), names.map((other, j) => cell(name, other, shares[i][j])));
  byId("pairs-scroll").style.setProperty("--column", `${99 / names.length}%`);
  byId("pairs-scroll").replaceChildren(
    html(
      "table",
      { class: numbered ? "numbered" : upright ? "" : "turned" },
      html("thead", {}, html("tr", {}, html("td"), names.map((name, j) => heading(name, j, "col")))),
      html("tbody", {}, names.map(row)),
    ),
  );
});

const showRanges = onChange((total) => {
  const option = (_, page) => {
    // The last part overlaps the one before it, so that it is a full table too.
    const from = Math.max(0, Math.min(page * MOST_ITEMS, total - MOST_ITEMS));
    return html("option", { value: from }, `Places ${from + 1}–${from + MOST_ITEMS}`);
  };
  range.replaceChildren(...Array.from({ length: Math.ceil(total / MOST_ITEMS) }, option));
  range.hidden = total <= MOST_ITEMS;
});

function absence({ status, report, result, pairs }) {
  if (result.ranking.length === 0) return "Nothing to compare yet.";
  if (!pairs) return "Loading…";
  if (!status.rules.some((rule) => describeRule(rule).pairwise)) {
    return "No head-to-head counts here. A cluster keeps them only for a rule that needs them, such as Copeland.";
  }
  if (!pairs.pairs) return report.voters ? "Waiting for the count." : "There are no ballots to compare.";
  // For a moment after a reload, the two answers may be about different items.
  const known = new Set(pairs.items);
  return result.ranking.every((name) => known.has(name)) ? null : "Loading…";
}

function draw() {
  const { report, result, pairs } = shown;
  const why = absence(shown);
  byId("pairs-empty").hidden = !why;
  for (const id of ["pairs-caption", "pairs-scroll", "pairs-legend"]) byId(id).hidden = Boolean(why);
  showRanges(why ? 0 : result.ranking.length);
  if (why) return setText(byId("pairs-empty"), why);

  const from = Number(range.value);
  const names = result.ranking.slice(from, from + MOST_ITEMS);
  const indexes = names.map((name) => pairs.items.indexOf(name));
  showTable(names, indexes.map((i) => indexes.map((j) => pairs.pairs[i][j])), from);
  const estimate = report.exact ? "" : ", as this node estimates it";
  setText(byId("pairs-caption"), `Percent of voters who prefer the row to the column${estimate}. A tie counts half.`);
}

range.addEventListener("change", draw);

export function showPairs(feed) {
  shown = feed;
  draw();
}
