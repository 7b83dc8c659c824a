// How the node's probe, action and result file last fared. No measurement ever reaches the page.

import { byId, html, onChange } from "./dom.js";
import { ago, count, duration, isolate } from "./words.js";

const KINDS = {
  probe: {
    title: "Probe",
    worked: ({ last }) => `Measured ${ago(last)}, in ${duration(last.seconds)}.`,
    aside: ({ overridden, expired }) => {
      if (overridden) return "A vote by hand stands in its place.";
      return expired ? "Its ballot is withdrawn." : "";
    },
  },
  action: {
    title: "Action",
    worked: ({ last, winner }, { search }) =>
      `Ran ${ago(last)}, for ${search?.trying || !winner ? "the search" : isolate(winner)}.`,
    aside: ({ pending }) => (pending === null ? "" : `Due for ${isolate(pending)}.`),
  },
  result_file: {
    title: "Result file",
    worked: ({ last }) => `Written ${ago(last)}.`,
    aside: () => "",
  },
};

function describe({ worked }, runs, deciding) {
  const { last, failures_in_a_row: failures } = runs;
  if (!last) return ["idle", "No run has ended yet."];
  if (!failures) return ["good", worked(runs, deciding)];
  const when = failures > 1 ? `${count(failures, "time")} in a row, last ${ago(last)}` : ago(last);
  return ["bad", `Failed ${when}: ${last.error.replace(/\.$/, "")}.`];
}

const showRows = onChange((rows) => {
  const row = ([title, tone, text]) =>
    html("div", { "data-tone": tone }, html("dt", {}, title), html("dd", {}, text));
  byId("runs").hidden = rows.length === 0;
  byId("runs").replaceChildren(...rows.map(row));
});

export function showRuns(status) {
  const rows = Object.entries(KINDS).filter(([key]) => status[key]).map(([key, kind]) => {
    const [tone, text] = describe(kind, status[key], status.deciding);
    return [kind.title, tone, `${text} ${kind.aside(status[key])}`.trim()];
  });
  showRows(rows);
}
