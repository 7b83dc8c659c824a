// What surrounds the panels: whose page this is, whether the node answers, and the arrangement.

import { byId, html, onChange, setText } from "./dom.js";
import { nodeLink } from "./links.js";
import { clock, duration } from "./words.js";

const LONG_NAME = 18;

const showOutage = onChange((outage, neighbors) => {
  const banner = byId("outage");
  banner.hidden = !outage;
  if (!outage) return banner.replaceChildren();
  const { cause, heardAt } = outage;
  const what = heardAt ? "This node has stopped answering" : "This node does not answer";
  const since = heardAt ? `What you see is from ${clock(heardAt)}. ` : "";
  const others = neighbors.flatMap(([id, url], at) => [at ? ", " : "", nodeLink(id, url)]);
  banner.replaceChildren(
    html("strong", {}, what),
    ` (${cause}). ${since}The page keeps trying.`,
    ...(others.length ? [" Or ask a neighbour: ", ...others, "."] : []),
  );
});

export function showFrame({ status, report, outage }) {
  const alive = ([id, { state }]) => state === "up" && !report?.missing.includes(id);
  const neighbors = Object.entries(status?.neighbors ?? {}).filter(alive).slice(0, 3);
  showOutage(outage, neighbors.map(([id, { url }]) => [id, url]));
  const page = byId("page");
  page.toggleAttribute("data-stale", Boolean(outage));
  page.toggleAttribute("data-loading", !report);
  byId("connection").dataset.tone = outage ? "bad" : "good";
  setText(byId("connection"), outage ? "Not answering" : "Live");
  if (!status) return;

  setText(byId("node-id"), status.id);
  setText(
    byId("about"),
    `rankmesh ${status.version} · ${status.algorithm} algorithm · up ${duration(status.uptime)}`,
  );
  const many = status.items.length > 8 ? "items" : report?.nodes > 16 ? "nodes" : "none";
  byId("panels").dataset.many = many;
  page.toggleAttribute("data-long-names", status.items.some((name) => name.length > LONG_NAME));
}
