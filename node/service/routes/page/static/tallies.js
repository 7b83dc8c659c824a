// The "How sure" panel under the tree algorithm, whose tallies are exact and have no error to plot.

import { byId, html, onChange, setText } from "./dom.js";
import { clock, count, whole } from "./words.js";

const MOST_ROWS = 6;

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

export function showTallies(history, bootedAt) {
  const tallies = history.audits.filter(({ settled }) => settled).slice(-MOST_ROWS - 1);
  setText(
    byId("proof-caption"),
    "Each tally is an exact sum. These are the latest, with how many changed votes first place " +
      "is safe from.",
  );
  byId("tallies").hidden = tallies.length === 0;
  byId("plot-empty").hidden = tallies.length > 0;
  setText(byId("plot-empty"), "No tally has been proven yet.");
  showRows(tallies, bootedAt);
}
