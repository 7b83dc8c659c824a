// The picture of the topology.

import { svg } from "./dom.js";
import { encircle, spread } from "./placement.js";

const MOST_LABELLED = 16;
const MOST_MISSING_LABELLED = 5;
const MANY_MISSING = 50;
const MOST_LINKS = 8000;
const LETTER_WIDTH = 6.6;

/** The costly part, done once for each topology. */
export function layOut(topology) {
  const ids = Object.keys(topology.nodes).sort();
  const index = new Map(ids.map((id, at) => [id, at]));
  const linked = ids.map(() => new Set());
  ids.forEach((id, a) => {
    for (const b of topology.nodes[id].neighbors.map((other) => index.get(other))) {
      linked[a].add(b);
      linked[b].add(a);
    }
  });
  const adjacent = linked.map((others) => [...others]);
  const links = adjacent.flatMap((others, a) => others.filter((b) => a < b).map((b) => [a, b]));
  const labelled = ids.length <= MOST_LABELLED;
  const points = labelled ? encircle(spread(adjacent)) : spread(adjacent);
  return { ids, index, links, points, labelled, crowded: links.length > MOST_LINKS };
}

/** Fits the points into the frame, stretching them by a factor of `stretch` at most. */
function fit(points, width, height, marginX, marginY, stretch) {
  const axes = [width - 2 * marginX, height - 2 * marginY].map((room, axis) => {
    const low = points.reduce((least, point) => Math.min(least, point[axis]), Infinity);
    const high = points.reduce((most, point) => Math.max(most, point[axis]), -Infinity);
    return { middle: (low + high) / 2, scale: room / Math.max(high - low, 1e-3) };
  });
  const most = stretch * Math.min(axes[0].scale, axes[1].scale);
  const along = ({ middle, scale }, value, size) =>
    Number((size / 2 + (value - middle) * Math.min(scale, most)).toFixed(1));
  return points.map(([x, y]) => [along(axes[0], x, width), along(axes[1], y, height)]);
}

const LEADING_PART = /^[^-._ ]*[-._ ]/u;
const TRAILING_PART = /[-._ ][^-._ ]*$/u;

/** What is left of each id without the parts that all have, such as a domain. */
function distinctParts(ids) {
  let parts = ids;
  for (const pattern of [TRAILING_PART, LEADING_PART]) {
    const common = () => new Set(parts.map((part) => part.match(pattern)?.[0])).size === 1;
    while (parts.length > 1 && pattern.test(parts[0]) && common()) {
      parts = parts.map((part) => part.replace(pattern, ""));
    }
  }
  return parts;
}

/** Ids in a fleet tend to differ at either end, so the middle goes. */
function shorten(id, most) {
  const letters = [...id];
  if (letters.length <= most) return id;
  const head = Math.ceil((most - 1) / 2);
  return `${letters.slice(0, head).join("")}…${letters.slice(head + 1 - most).join("")}`;
}

/** `view` holds this node's `id`, the `states` of its links by neighbour, and the `missing` ids. */
export function drawMap(graph, view, width, height, summary) {
  const { ids, index, links, points, labelled, crowded } = graph;
  const longest = (names) => names.reduce((most, name) => Math.max(most, name.length), 0);
  const room = Math.floor(width / 29);
  const names = labelled && longest(ids) > room ? distinctParts(ids) : ids;
  const letters = Math.min(longest(names), room);
  const marginX = labelled ? 16 + LETTER_WIDTH * letters : 14;
  const spots = fit(points, width, height, marginX, labelled ? 28 : 30, labelled ? 1.15 : 1.5);
  const size = Math.min(6, Math.max(1.3, Math.min(width, height) / Math.sqrt(ids.length) / 6));
  const self = index.get(view.id);
  const states = new Map(view.states);
  const missing = new Set(view.missing);
  const segment = ([a, b]) => `M${spots[a]}L${spots[b]}`;

  const kindOf = (id) => {
    if (id === view.id) return "self";
    if (missing.has(id)) return "missing";
    return states.has(id) ? "neighbor" : "other";
  };

  const mark = (id) => {
    const kind = kindOf(id);
    const [x, y] = spots[index.get(id)];
    const title = svg("title", {}, kind === "missing" ? `${id} (missing)` : id);
    const r = size + { self: 3.5, neighbor: 1, missing: 0, other: 0 }[kind];
    if (kind !== "missing") return svg("circle", { cx: x, cy: y, r, class: `node ${kind}` }, title);
    // A cross, so that it does not take colour vision to find it.
    const arm = Math.min(5, missing.size > MANY_MISSING ? r : r + 1);
    const d = `M${x - arm},${y - arm}L${x + arm},${y + arm}M${x + arm},${y - arm}L${x - arm},${y + arm}`;
    return svg("path", { d, class: "node missing" }, title);
  };

  const label = (id, place, most) =>
    svg("text", { ...place, class: `name ${kindOf(id)}` }, shorten(names[index.get(id)], most));

  const labelOnRim = (id) => {
    const [x, y] = spots[index.get(id)];
    const [outX, outY] = points[index.get(id)];
    const side = Math.abs(outX) < 0.1 ? "middle" : outX > 0 ? "start" : "end";
    const place = { x: x + 13 * outX, y: y + (side === "middle" ? 20 : 16) * outY + 4, "text-anchor": side };
    // Only a label that points at the side of the frame is short of room.
    return label(id, place, side === "middle" ? Math.floor(width / 18) : letters);
  };

  // Among many nodes a label would cover some, so it stands above or below them all.
  const labelsInMargin = (named, above) => {
    const spot = (id) => spots[index.get(id)];
    const row = named.filter((id) => spot(id)[1] < height / 2 === above);
    const slot = width / row.length;
    const most = Math.floor(slot / LETTER_WIDTH) - 2;
    return row.sort((a, b) => spot(a)[0] - spot(b)[0]).flatMap((id, at) => {
      const half = (LETTER_WIDTH * (Math.min(id.length, most) + 2)) / 2;
      // On a slant, so that the line is not taken for a link of a grid.
      const aside = spot(id)[0] + (spot(id)[0] < width / 2 ? 30 : -30);
      const x = Math.max(at * slot + half, Math.min(aside, (at + 1) * slot - half));
      return [
        svg("path", { d: `M${x},${above ? 15 : height - 15}L${spot(id)}`, class: "leader" }),
        label(id, { x, y: above ? 11 : height - 3, "text-anchor": "middle" }, most),
      ];
    });
  };

  const web = svg("path", { d: crowded ? "" : links.map(segment).join(""), class: "links" });
  web.style.opacity = Math.min(1, Math.max(0.2, 14 / Math.sqrt(links.length)));
  const own = [...states].filter(([id]) => index.has(id) && self !== undefined);
  // Whichever are the few, the missing or the present, must stand out from the rest.
  const faint = missing.size > Math.max(MANY_MISSING, ids.length / 2);
  const layers = [...(faint ? ["missing", "other"] : ["other", "missing"]), "neighbor", "self"];
  const named = ids.filter(
    (id) => id === view.id || (missing.has(id) && missing.size <= MOST_MISSING_LABELLED),
  );
  const classes = [own.length > 30 ? "dense" : "", faint ? "faint" : ""].join(" ");
  return svg(
    "svg",
    { width, height, role: "img", "aria-label": summary, class: classes },
    web,
    own.map(([id, state]) => svg("path", { d: segment([self, index.get(id)]), class: `link ${state}` })),
    labelled ? ids.map(labelOnRim) : [true, false].flatMap((above) => labelsInMargin(named, above)),
    layers.flatMap((layer) => ids.filter((id) => kindOf(id) === layer).map(mark)),
  );
}
