// The verdict in plain words, and what is wrong when something is.

import { acts } from "./decision.js";
import { byId, html, onChange, setText } from "./dom.js";
import { isProven } from "./feed.js";
import { HARMS } from "./links.js";
import { describeRule } from "./rules.js";
import { count, duration, figure, isolate, list, whole } from "./words.js";

// In seconds. `rankmesh status` and the alert draw the line at the same age.
const STALE = 300;
const SLOW = 10;

const reached = ({ nodes, missing }) => nodes - missing.length;
const relays = (report) => reached(report) - report.voters;

function turnout(report) {
  return relays(report) > 0
    ? `${count(report.voters, "voter")} among ${count(report.nodes, "node")}`
    : `${whole(report.voters)} of ${count(report.nodes, "voter")}`;
}

function robustness({ winner_robust_to: votes }) {
  // Zero is a floor, not a finding: no single vote need be able to change it.
  if (votes === 0) return "one changed vote might alter first place";
  return `first place holds even if any ${count(votes, "vote")} ${votes === 1 ? "changes" : "change"}`;
}

function wholeOrder({ winner_robust_to: first, robust_to: votes }) {
  if (votes) return ` The whole order is safe from ${count(votes, "changed vote")}.`;
  return first ? " One changed vote might alter the lower places." : "";
}

/** The node's own reason names what it is waiting for. */
const clause = (reason) => reason.replace(/^./, (letter) => letter.toLowerCase()).replace(/\.$/, "");

const unsettled = ({ reason }, next) => ({
  tone: "busy",
  brief: "Not settled yet",
  detail: clause(reason),
  explanation: `${next} Until then, the ranking is this node’s running estimate.`,
});

const STATES = {
  settled: (report) => ({
    tone: "good",
    brief: "Settled",
    detail: `${turnout(report)}; ${robustness(report)}`,
    explanation:
      "Proven: a central count of these ballots gives this order" +
      (report.exact ? " and these scores." : ". The scores are estimates.") +
      wholeOrder(report),
  }),
  converged: (report) => ({
    tone: "near",
    brief: "Converged",
    detail: `${turnout(report)}; close, but not proven`,
    explanation:
      `The nodes agree to within ${figure(report.tolerance ?? 0)} of a rank. ` +
      "This rule has no proof, so it never says “settled”.",
  }),
  converging: (report) => unsettled(report, "Counting goes on until the order is proven."),
  roll_call: (report) => unsettled(report, "Each node must answer, or be given up as missing."),
  no_majority: (report) => ({
    tone: "bad",
    brief: "Cannot settle",
    detail: `only ${whole(reached(report))} of ${count(report.nodes, "node")} in reach`,
    explanation:
      `It takes ${whole(Math.floor(report.nodes / 2) + 1)}, more than half, so that two sides ` +
      "of a split never both decide. The ranking below is this side’s own.",
  }),
  no_ballots: () => ({
    tone: "idle",
    brief: "No ballots",
    detail: "there is nothing to rank",
    explanation: "No node in reach has voted. Cast this node’s ballot below to start.",
  }),
};

function describe({ report, result }) {
  if (!report) return { tone: "idle", brief: "Asking the node…", explanation: "" };
  if (result === report) return STATES[report.state](report);
  const age = duration(Math.max(1, Math.round(result.age)));
  const explanation = `The ranking below is the last proven one, out of date for ${age}.`;
  if (report.state === "no_majority" || report.state === "no_ballots") {
    return { ...STATES[report.state](report), explanation };
  }
  if (result.age > STALE) {
    return { tone: "bad", brief: "Out of date", detail: clause(report.reason), explanation };
  }
  const why = result.age > SLOW ? ` ${report.reason}` : "";
  return {
    tone: "good",
    brief: "Last proven",
    detail: `${turnout(result)}; ${robustness(result)}`,
    explanation: `Newer votes are being counted (${age} so far).${why}${wholeOrder(result)}`,
  };
}

function problems({ status, report, result, failures }) {
  const found = [...failures];
  const say = (names, one, many) => {
    if (names.length) found.push(`${list(names)} ${names.length === 1 ? one : many}`);
  };
  const neighbors = (test) =>
    Object.keys(status.neighbors).filter((id) => test(status.neighbors[id]));
  const missing = report?.missing ?? [];
  const harmful = neighbors((link) => link.cause in HARMS);
  const absent = missing.filter((id) => !harmful.includes(id));
  say(absent, "is out of reach and not counted.", "are out of reach and not counted.");
  // Once there is a result without a node, why its link is silent is a detail.
  const matters = (id) => !(result && isProven(result) && result.missing.includes(id));
  const failing = neighbors((link) => link.state !== "up" && link.last_error && !link.other_members);
  for (const id of [...new Set([...harmful, ...failing.filter(matters)])].slice(0, 3)) {
    const { cause, last_error: error } = status.neighbors[id];
    found.push(`The link to ${isolate(id)} is ${HARMS[cause] ?? "not working"}: ${error}`);
  }
  say(
    neighbors((link) => link.duplicate),
    "is claimed by two processes. Stop one of them.",
    "are each claimed by two processes. Stop one of each.",
  );
  say(
    neighbors((link) => link.other_members),
    "has a topology file that lists other nodes than this one’s.",
    "have topology files that list other nodes than this one’s.",
  );
  return found;
}

const showProblems = onChange((sentences) =>
  byId("problems").replaceChildren(...sentences.map((text) => html("li", {}, text))),
);

const showHeadline = onChange((brief, detail) =>
  byId("headline").replaceChildren(html("strong", {}, brief), detail ? `: ${detail}` : ""),
);

function showWinner(report, announced) {
  const first = report?.tiers[0];
  byId("winner").hidden = !first || (first.length === 1 && first[0] === announced);
  if (!first) return;
  const final = isProven(report) || report.state === "converged";
  const label = !final ? "Ahead for now" : first.length > 1 ? "Tied for first" : "First";
  setText(byId("winner-label"), `${label} by ${describeRule(report.rule).title}`);
  setText(byId("winner-name"), list(first, 3));
}

/** `trouble` is the decision's, which matters more in a tab's title than the count's state. */
export function showVerdict(feed, trouble) {
  const { status, report, result, outage } = feed;
  const verdict = describe(feed);
  // A verdict that can no longer be checked must not look current.
  const tone = outage ? "idle" : verdict.tone;
  byId("verdict").dataset.tone = tone;
  byId("verdict-icon").setAttribute("href", `#icon-${tone}`);
  const stale = outage && report;
  showHeadline(stale ? `Last heard · ${verdict.brief}` : verdict.brief, verdict.detail);
  setText(byId("explanation"), verdict.explanation);
  showProblems(problems(feed));
  showWinner(result, acts(status) ? status.deciding.winner : null);
  document.title = `${outage ? "Not answering" : (trouble ?? verdict.brief)} · ${isolate(status.id)} · rankmesh`;
}
