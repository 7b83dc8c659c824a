// The "How sure" panel: what the proof rests on, and how safe the result is. Where gossip took
// several audits, it plots the error bound against the stability radius.

import { byId, html, onChange, onResize, setText } from "./dom.js";
import { drawPlot } from "./plot.js";
import { describeRule } from "./rules.js";
import { showSafety } from "./safety.js";
import { showTallies } from "./tallies.js";
import { clock, count, figure } from "./words.js";

const LULL = 2;
/** The algorithms whose counts are exact, and so have no error to bound. */
const EXACT = {
  tree: "The ballots are added up a tree, so every result is an exact sum.",
  signed: "This node holds each ballot, signed by its owner, and counts them itself.",
};

const picker = byId("run");
/** When the run that the reader picked began; null follows the latest. */
let picked = null;
let shown = null;

/**
 * Cuts the audits wherever the cluster woke after a lull. On a single time axis, the hours
 * between two changes would flatten the seconds in which something happened.
 */
function splitRuns(audits) {
  const runs = [];
  for (const audit of audits.filter(({ error_bound }) => error_bound !== null)) {
    const last = runs.at(-1)?.at(-1);
    const gap = last ? audit.time - last.time : Infinity;
    const afresh = last && (audit.error_bound >= last.error_bound || (last.settled && !audit.settled));
    if (gap > 30 * LULL || (gap > LULL && afresh)) runs.push([]);
    runs.at(-1).push(audit);
  }
  return runs;
}

function caption(algorithm, report, latestRun) {
  const { rule, state, settled, error_bound: bound, stability_radius: radius } = report;
  if (describeRule(rule).unprovable) {
    return "This rule is estimated without a proof, so there is no error bound to compare.";
  }
  if (state === "no_ballots") return "With no ballots there is nothing to prove.";
  if (state === "no_majority") {
    return "The nodes in reach are too few to prove anything for the cluster.";
  }
  if (algorithm in EXACT) return EXACT[algorithm];
  if (bound === null && latestRun?.length > 1) {
    return "A new count has begun. The plot is from the one before.";
  }
  if (!settled) return "The ranking is proven once the error bound falls under the radius.";
  if (bound < radius) {
    return latestRun?.length === 1
      ? "One audit, a check of every node’s average, was enough to prove the order."
      : "The error bound fell under the radius: what error is left cannot change the order.";
  }
  return radius === 0
    ? "Some items tie exactly, so gossip went on until only one tally was possible."
    : "Votes are whole numbers, and the audit left only one tally possible.";
}

const showPicker = onChange((starts, chosen, bootedAt) => {
  const option = (start, at) => {
    const when = clock(bootedAt + 1000 * start);
    const latest = at === starts.length - 1;
    return html("option", { value: latest ? "" : start }, latest ? `Latest, ${when}` : when);
  };
  picker.replaceChildren(...starts.map(option).reverse());
  picker.value = chosen ?? "";
  picker.hidden = starts.length < 2;
});

const showPlot = onChange((run, width, height) => {
  const last = run.at(-1);
  const summary =
    `Over ${count(run.length, "audit")}, the error bound went from ` +
    `${figure(run[0].error_bound)} to ${figure(last.error_bound)}. ` +
    `The stability radius ended at ${figure(last.stability_radius)}.`;
  byId("plot").replaceChildren(drawPlot(run, width, height, summary));
});

let bootedAt = 0;

function draw() {
  if (!shown) return;
  const { status, report, history } = shown;
  // Each read places the node's start a little differently, which would make the labels flicker.
  const booted = history.readAt - 1000 * history.now;
  if (Math.abs(booted - bootedAt) > 2000) bootedAt = booted;
  showSafety(shown);
  const bounded =
    !(status.algorithm in EXACT) && !describeRule(report.rule).unprovable && report.state !== "no_ballots";
  setText(byId("error-bound"), report.error_bound === null ? "unknown" : figure(report.error_bound));
  setText(byId("stability-radius"), figure(report.stability_radius));

  const runs = bounded ? splitRuns(history.audits) : [];
  setText(byId("proof-caption"), caption(status.algorithm, report, runs.at(-1)));
  // One audit would be a lone dot, so only the latest run may be that short, and it is not drawn.
  const choices = runs.filter((run) => run.length > 1 || run === runs.at(-1));
  const starts = choices.map((run) => run[0].time);
  if (!starts.slice(0, -1).includes(picked)) picked = null;
  showPicker(starts, picked, bootedAt);

  const run = choices.at(starts.indexOf(picked));
  const plot = byId("plot");
  plot.hidden = !(run?.length > 1);
  byId("readings").hidden = !bounded || (plot.hidden && report.settled);
  plot.classList.toggle("outdated", report.error_bound === null && picked === null);
  showTallies(plot.hidden ? history.audits : [], bootedAt);
  if (!plot.hidden) showPlot(run, plot.clientWidth, plot.clientHeight);
}

picker.addEventListener("change", () => {
  picked = picker.value ? Number(picker.value) : null;
  draw();
});
onResize(byId("plot"), draw);

export function showProof(feed) {
  shown = feed;
  draw();
}
