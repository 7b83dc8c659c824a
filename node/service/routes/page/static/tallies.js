// The latest results in which something changed, for when there is no gossip to plot.

import { byId, html, onChange } from "./dom.js";
import { clock, count, whole } from "./words.js";

const MOST_ROWS = 5;
// In seconds. Ballots come in one by one, as at a start, and those steps are no news.
const BRIEF = 5;

const gist = ({ winner, voters, winner_robust_to: safe }) => JSON.stringify([winner, voters, safe]);

const showRows = onChange((tallies, bootedAt) => {
  const row = ({ time, winner, voters, winner_robust_to: safe }, at) => {
    const changed = at > 0 && tallies[at - 1].winner !== winner;
    return html(
      "tr",
      {},
      html("td", {}, clock(bootedAt + 1000 * time)),
      html("td", { class: changed ? "changed" : "" }, html("bdi", {}, winner)),
      html("td", {}, whole(voters)),
      html("td", {}, count(safe, "vote")),
    );
  };
  byId("tally-rows").replaceChildren(...tallies.map(row).slice(-MOST_ROWS).reverse());
});

export function showTallies(counts, bootedAt) {
  const isStep = (tally, next) => next?.winner === tally.winner && next.time - tally.time < BRIEF;
  const changes = counts
    .filter(({ settled }) => settled)
    .filter((tally, at, all) => !isStep(tally, all[at + 1]))
    .filter((tally, at, all) => at === 0 || gist(tally) !== gist(all[at - 1]));
  // One row would only repeat the figures above it.
  byId("tallies").hidden = changes.length < 2;
  showRows(changes.slice(-MOST_ROWS - 1), bootedAt);
}
