// What a fleet that acts has chosen and why, what threatens that, and which items fail.

import { byId, html, onChange, setText } from "./dom.js";
import { describeRule } from "./rules.js";
import { ago, count, duration, isolate, whole } from "./words.js";

const FEW = 5;
const SEARCHES = {
  lost: () => "This node has lost the majority, and will soon search for it.",
  sweeping: (item) => `This node is searching for the fleet, and is now trying ${item}.`,
  waiting: (item) => `This node is searching for the fleet, and is waiting on ${item}.`,
  found: (item) => `This node has found the fleet on ${item}, and stays until there is a winner.`,
};

let showAll = false;
let failures = [];

export const acts = ({ deciding, probe, action, result_file: file }) =>
  Boolean(deciding.decision || probe || action || file);

/** The first that applies is the headline's. Each is `[tone, brief, sentence]`. */
function troubles({ status, report }) {
  const { winner, decision, failed, search, margin, warnings } = status.deciding;
  const found = [];
  if (search && search.state !== "idle") {
    found.push(["bad", "Searching", SEARCHES[search.state](isolate(search.trying ?? ""))]);
  }
  if (report?.state === "no_majority") found.push(["bad", "Cut off"]);
  if (Object.hasOwn(failed, winner ?? "") && failed[winner].unusable) {
    found.push(["bad", "Stranded", "This node cannot use the winner."]);
  } else if (winner !== null && decision?.unusable[winner]) {
    found.push(["bad", `${count(decision.unusable[winner], "host")} stranded`]);
  }
  if (winner !== null && decision && decision.voters < decision.quorum) {
    found.push(["bad", "No quorum", "The winner cannot change until more nodes have a ballot."]);
  }
  if (status.action?.failures_in_a_row) found.push(["bad", "Action failing"]);
  if (status.result_file?.failures_in_a_row) found.push(["bad", "Result file not written"]);
  if (status.probe?.failures_in_a_row) found.push(["busy", "Probe failing"]);
  if (margin?.factor > 1) {
    const why = `the winner changed ${count(margin.switches, "time")} lately`;
    found.push(["busy", "Margin raised", `The margin is ${margin.factor} times its setting, since ${why}.`]);
  }
  return [...found, ...warnings.map((text) => ["busy", "Check the probe", `Warning: ${text}`])];
}

function reasons({ rule, winner, decision, switch: moved, hold }) {
  const title = describeRule(rule).title;
  const plain =
    winner === null
      ? `No ranking by ${title} has been proven yet.`
      : `It is first by ${title}. The topology has no [decision], so one ballot can move it.`;
  // The heading has just named it, and it may be a long URL.
  const named = `"${winner}"`;
  const said = decision?.reason ?? plain;
  const sentences = [said.startsWith(named) ? `It${said.slice(named.length)}` : said];
  if (moved) sentences.push(`The winner took over ${ago(moved)}, since ${moved.reason}.`);
  if (hold) {
    const left = duration(Math.max(1, Math.round(hold.left)));
    sentences.push(`This node will back ${isolate(hold.item)} in ${left}, if that still leads.`);
  }
  return sentences.join(" ");
}

/** The winner comes first, and then what most hosts cannot use. */
function failedItems({ items, deciding: { winner, decision, failed } }) {
  const here = new Map(Object.entries(failed));
  const hosts = (item) => decision?.unusable[item] ?? 0;
  const describe = (item) => {
    const { reason, unusable } = here.get(item) ?? {};
    const what = unusable ? "Unusable here" : "Failed here in the last round";
    const own = here.has(item) ? `${what}${reason ? `: ${reason}` : ""}` : "Their own pages say why";
    return [item, hosts(item) ? `${count(hosts(item), "host")} cannot use it` : "", own];
  };
  return items
    .filter((item) => here.has(item) || hosts(item))
    .sort((a, b) => (b === winner) - (a === winner) || hosts(b) - hosts(a))
    .map(describe);
}

const showFailures = onChange((rows, all) => {
  const row = ([item, fleet, own]) =>
    html("li", {}, html("bdi", { class: "name" }, item), html("span", {}, fleet), html("bdi", {}, own));
  byId("failed").hidden = rows.length === 0;
  setText(byId("failed-title"), count(rows.length, "failed item"));
  byId("failed-list").replaceChildren(...rows.slice(0, all ? Infinity : FEW).map(row));
  byId("more-failed").hidden = rows.length <= FEW;
  setText(byId("more-failed"), all ? "Show fewer" : `Show ${whole(rows.length - FEW)} more`);
});

byId("more-failed").addEventListener("click", () => showFailures(failures, (showAll = !showAll)));

const showTroubles = onChange((found) =>
  byId("troubles").replaceChildren(
    ...found.map(([tone, , text]) => html("li", { "data-tone": tone }, text)),
  ),
);

/** Returns the worst trouble in a word or two, if there is any. */
export function showDecision(feed) {
  const { status, outage } = feed;
  byId("decision").hidden = !acts(status);
  if (!acts(status)) return null;
  const { winner } = status.deciding;
  const found = troubles(feed);
  const [tone, brief] = found[0] ?? [winner === null ? "idle" : "good", null];
  byId("decision").dataset.tone = outage ? "idle" : tone;
  byId("decision-icon").setAttribute("href", `#icon-${outage ? "idle" : tone === "busy" ? "bad" : tone}`);
  setText(byId("decision-label"), winner === null ? "No winner yet" : "Winner");
  setText(byId("decision-winner"), winner ?? "");
  const tags = [...new Set(found.map(([, name]) => name))];
  setText(byId("decision-troubles"), tags.join(" · "));
  setText(byId("decision-reason"), reasons(status.deciding));
  showTroubles(found.filter(([, , text]) => text));
  showFailures((failures = failedItems(status)), showAll);
  return brief;
}
