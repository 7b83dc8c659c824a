// The "Cluster" panel: who is there, who is missing, and how this node is linked to them.

import { byId, onChange, onResize, setText } from "./dom.js";
import { showLinks } from "./links.js";
import { drawMap, layOut } from "./map.js";
import { count, isolate } from "./words.js";

let shown = null;
let laidOut = null;
let graph = null;
let layouts = 0;

const showMap = onChange((layout, ...drawing) =>
  byId("map").replaceChildren(drawMap(graph, ...drawing)),
);

function draw() {
  if (!shown?.topology) return;
  const { status, report, topology } = shown;
  if (topology !== laidOut) {
    graph = layOut((laidOut = topology));
    layouts += 1;
  }
  const { missing } = report;
  const summary =
    `${count(graph.ids.length, "node")} and ${count(graph.links.length, "link")}` +
    `${missing.length ? `, with ${count(missing.length, "node")} missing` : ""}.`;
  const aside = graph.crowded ? "Only this node’s links are drawn." : "Nodes talk only to neighbours.";
  setText(byId("cluster-caption"), `${summary} ${aside}`);
  const states = Object.entries(status.neighbors).map(([id, { state }]) => [id, state]);
  const { clientWidth, clientHeight } = byId("map");
  showMap(layouts, { id: status.id, states, missing }, clientWidth, clientHeight, summary);
}

onResize(byId("map"), draw);

export function showCluster(feed) {
  shown = feed;
  const { missing } = feed.report;
  showLinks(feed.status.neighbors);
  byId("missing").hidden = missing.length === 0;
  setText(byId("missing-summary"), `${count(missing.length, "node")} missing`);
  setText(byId("missing-list"), missing.map(isolate).join(", "));
  draw();
}
