// Places a connected graph in the plane so that distance on the page follows distance in hops.
// Nothing is random: every node's page shows the same picture.
//
// Pivot MDS (Brandes and Pich) finds the overall shape in time linear in the links. Stress
// majorization, which is quadratic, then evens it out where the graph is small enough.

const PIVOTS = 30;
const MOST_RELAXED = 700;
const GOLDEN_ANGLE = Math.PI * (3 - Math.sqrt(5));

function hopsFrom(source, adjacent) {
  const hops = new Int32Array(adjacent.length).fill(-1);
  hops[source] = 0;
  const queue = [source];
  for (let at = 0; at < queue.length && queue.length < adjacent.length; at += 1) {
    for (const next of adjacent[queue[at]]) {
      if (hops[next] >= 0) continue;
      hops[next] = hops[queue[at]] + 1;
      queue.push(next);
    }
  }
  return hops;
}

const dot = (a, b) => a.reduce((sum, value, at) => sum + value * b[at], 0);
const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;

/** Squared hops from far-apart nodes, centred along both axes. */
function pivotColumns(adjacent) {
  const nearest = adjacent.map(() => Infinity);
  const columns = [];
  for (let pivot = 0; columns.length < Math.min(PIVOTS, adjacent.length); ) {
    const hops = hopsFrom(pivot, adjacent);
    const squares = Float64Array.from(hops, (hop) => hop * hop);
    const middle = mean(squares);
    columns.push(squares.map((square) => square - middle));
    hops.forEach((hop, node) => (nearest[node] = Math.min(nearest[node], hop)));
    pivot = nearest.reduce((far, hop, node) => (hop > nearest[far] ? node : far), 0);
  }
  const middles = adjacent.map((_, node) => mean(columns.map((column) => column[node])));
  return columns.map((column) => column.map((value, node) => value - middles[node]));
}

/** The two leading eigenvectors of a symmetric matrix, by power iteration. */
function leadingAxes(matrix) {
  const axes = [];
  for (const seed of [1, 2]) {
    let axis = matrix.map((_, at) => Math.sin(seed * (at + 1)));
    for (let round = 0; round < 100; round += 1) {
      axis = matrix.map((row) => dot(row, axis));
      for (const other of axes) {
        const overlap = dot(axis, other);
        axis = axis.map((value, at) => value - overlap * other[at]);
      }
      const length = Math.sqrt(dot(axis, axis)) || 1;
      axis = axis.map((value) => value / length);
    }
    axes.push(axis);
  }
  return axes;
}

function sketch(adjacent) {
  const columns = pivotColumns(adjacent);
  const axes = leadingAxes(columns.map((a) => columns.map((b) => dot(a, b))));
  const [xs, ys] = axes.map((axis) =>
    adjacent.map((_, node) => dot(axis, columns.map((column) => column[node]))),
  );
  const reach = hopsFrom(0, adjacent).reduce((most, hop) => Math.max(most, hop), 1);
  const scale = reach / 3 / (Math.sqrt((dot(xs, xs) + dot(ys, ys)) / xs.length) || 1);
  // Nodes that the pivots cannot tell apart would otherwise lie on one spot.
  const nudge = (node) => 0.3 * Math.sqrt((node + 1) / xs.length);
  return [
    Float64Array.from(xs, (x, node) => scale * x + nudge(node) * Math.cos(node * GOLDEN_ANGLE)),
    Float64Array.from(ys, (y, node) => scale * y + nudge(node) * Math.sin(node * GOLDEN_ANGLE)),
  ];
}

function relax(xs, ys, adjacent) {
  const distances = adjacent.map((_, node) => hopsFrom(node, adjacent));
  for (let round = 0; round < 40; round += 1) {
    distances.forEach((hops, node) => {
      let x = 0;
      let y = 0;
      let total = 0;
      for (let other = 0; other < hops.length; other += 1) {
        if (hops[other] <= 0) continue;
        const dx = xs[node] - xs[other];
        const dy = ys[node] - ys[other];
        const stretch = hops[other] / (Math.sqrt(dx * dx + dy * dy) || 1);
        const weight = 1 / (hops[other] * hops[other]);
        x += weight * (xs[other] + stretch * dx);
        y += weight * (ys[other] + stretch * dy);
        total += weight;
      }
      if (total) [xs[node], ys[node]] = [x / total, y / total];
    });
  }
}

/** Turns the picture so that its links run across and down, as far as they share a direction. */
function level(points, adjacent) {
  // Four times a link's angle is the same for all four ways round a square.
  const angles = adjacent.flatMap((others, node) => {
    const [x, y] = points[node];
    return others.map((other) => 4 * Math.atan2(points[other][1] - y, points[other][0] - x));
  });
  const tilt = Math.atan2(mean(angles.map(Math.sin)), mean(angles.map(Math.cos))) / 4 || 0;
  const [cos, sin] = [Math.cos(tilt), Math.sin(tilt)];
  return points.map(([x, y]) => [x * cos + y * sin, y * cos - x * sin]);
}

/** One `[x, y]` for each node, in hops. `adjacent[i]` lists the neighbours of node i. */
export function spread(adjacent) {
  const [xs, ys] = sketch(adjacent);
  if (adjacent.length <= MOST_RELAXED) relax(xs, ys, adjacent);
  return level(adjacent.map((_, node) => [xs[node], ys[node]]), adjacent);
}

/** The same nodes on the unit circle, where no link crosses a node and every label has room. */
export function encircle(points) {
  const [x0, y0] = [0, 1].map((axis) => mean(points.map((point) => point[axis])));
  const bearings = points.map(([x, y]) => Math.atan2(y - y0, x - x0));
  const order = points.map((_, node) => node).sort((a, b) => bearings[a] - bearings[b]);
  return points.map((_, node) => {
    const angle = (2 * Math.PI * (order.indexOf(node) - order.indexOf(0))) / points.length;
    return [Math.sin(angle), -Math.cos(angle)];
  });
}
