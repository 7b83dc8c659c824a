// The ranking with its scores and ties, and the switch between rules.

import { arrange, byId, html, onChange, setText } from "./dom.js";
import { isProven } from "./feed.js";
import { describeRule } from "./rules.js";
import { fixed, matches } from "./words.js";

const LONG = 30;
const MOST_DIGITS = 6;

const find = byId("ranking-find");
const calm = matchMedia("(prefers-reduced-motion: reduce)");
let rows = new Map();
let shown = null;

const showRules = onChange((names) => {
  const choice = (name) =>
    html(
      "label",
      {},
      html("input", { type: "radio", name: "rule", value: name, class: "unseen" }),
      html("span", {}, describeRule(name).title),
    );
  byId("rules").replaceChildren(...names.map(choice));
});

/** Writes scores with enough digits that items in different tiers never look tied. */
function scoreWriter(rule, tierScores, precise) {
  const write = (score, digits) => {
    const text = rule.percent ? `${fixed(100 * score, digits)}%` : fixed(score, digits);
    return rule.signed && score > 0 ? `+${text}` : text;
  };
  const apart = (digits) =>
    new Set(tierScores.map((score) => write(score, digits))).size === tierScores.length;
  let digits = rule.digits;
  while (precise && digits < MOST_DIGITS && !apart(digits)) digits += 1;
  return (score) => write(score, digits);
}

function makeRow(name) {
  const place = html("td", { class: "place" });
  const bar = html("span");
  const score = html("td", { class: "score" });
  const element = html(
    "tr",
    {},
    place,
    html("th", { scope: "row" }, html("bdi", {}, name)),
    html("td", { class: "bar" }, html("div", {}, bar)),
    score,
  );
  return { element, place, bar, score };
}

/** Lets the eye follow an item to its new place. */
function reorder(elements) {
  const glide = elements.length <= LONG && !calm.matches;
  const moving = glide ? elements.filter((element) => element.isConnected) : [];
  const tops = moving.map((element) => element.offsetTop);
  arrange(byId("ranking-rows"), elements);
  moving.forEach((element, at) => {
    const shift = tops[at] - element.offsetTop;
    const transform = [`translateY(${shift}px)`, "none"];
    if (shift) element.animate({ transform }, { duration: 350, easing: "ease-out" });
  });
}

function drawRows(report) {
  const rule = describeRule(report.rule);
  const scores = new Map(Object.entries(report.scores));
  const write = scoreWriter(rule, report.tiers.map(([name]) => scores.get(name)), isProven(report));
  const [worst, best] = rule.span?.(report.ranking.length) ?? [];
  const long = report.ranking.length > LONG;
  rows = new Map(report.ranking.map((name) => [name, rows.get(name) ?? makeRow(name)]));

  const visible = [];
  let place = 1;
  for (const tier of report.tiers) {
    for (const name of tier) {
      const row = rows.get(name);
      const score = scores.get(name);
      const length = best === worst ? 1 : (score - worst) / (best - worst);
      row.element.classList.toggle("first", place === 1);
      row.element.classList.toggle("tied", tier.length > 1);
      setText(row.place, tier.length > 1 ? `${place}=` : `${place}`);
      row.place.title = tier.length > 1 ? `${tier.length} items tie for place ${place}` : "";
      setText(row.score, write(score));
      row.bar.style.width = `${100 * Math.min(1, Math.max(0, length))}%`;
      if (!long || matches(name, find.value)) visible.push(row.element);
    }
    place += tier.length;
  }
  reorder(visible);

  setText(byId("rule-meaning"), rule.meaning);
  const kind = "age" in report ? ", at the last count" : report.exact ? "" : ", estimated";
  setText(byId("score-name"), rule.score + kind);
  byId("ranking").classList.toggle("no-bars", !rule.span);
  byId("ranking").classList.toggle("tentative", !isProven(report) && report.state !== "converged");
  find.hidden = !long;
  byId("ranking-scroll").classList.toggle("long", long);
  byId("ranking-scroll").tabIndex = long ? 0 : -1;
  byId("ranking-scroll").hidden = visible.length === 0;
  byId("ranking-empty").hidden = visible.length > 0;
  setText(byId("ranking-empty"), rows.size ? "No item has that name." : "Nothing to rank yet.");
}

find.addEventListener("input", () => drawRows(shown));

export function showRanking({ status, result, rule }) {
  showRules(status.rules);
  for (const input of byId("rules").querySelectorAll("input")) input.checked = input.value === rule;
  if (result !== shown) drawRows((shown = result));
}
