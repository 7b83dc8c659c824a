// Draws one run of audits. The bound starts unknown, falls by orders of magnitude and may end at
// exactly zero. So the scale is logarithmic, with a shelf for each extreme beyond a break in the axis.

import { svg } from "./dom.js";
import { duration, figure } from "./words.js";

const MARGIN = { top: 10, right: 14, bottom: 38, left: 60 };
const SHELF = 26;
const LEAD_IN = 0.12;
const FLAG_WIDTH = 50;
const MOST_DOTS = 60;

function valueScale(run, top, bottom) {
  const values = run.flatMap((audit) => [audit.error_bound, audit.stability_radius]);
  const powers = values.filter((value) => value > 0).map(Math.log10);
  if (powers.length === 0) return { y: () => bottom, ticks: [0], breaks: [] };
  const high = Math.ceil(Math.max(...powers));
  const low = Math.floor(Math.min(...powers) - 0.2);
  const hasZero = values.includes(0);
  const ceiling = top + SHELF;
  const floor = hasZero ? bottom - SHELF : bottom;
  const y = (value) =>
    value > 0 ? floor - ((Math.log10(value) - low) / (high - low)) * (floor - ceiling) : bottom;
  const stride = Math.ceil((high - low) / Math.max(1, (floor - ceiling) / 20));
  const ticks = hasZero ? [0] : [];
  for (let power = high; power >= low; power -= stride) ticks.push(10 ** power);
  return { y, ticks, breaks: [top + SHELF / 2, ...(hasZero ? [bottom - SHELF / 2] : [])] };
}

function timeScale(run, left, right) {
  const start = run[0].time;
  const span = run.at(-1).time - start;
  if (span < 0.001) return { x: () => (left + right) / 2, ticks: [] };
  const rough = span / Math.max(3, (right - left) / 90);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = Math.max(0.001, power * [1, 2, 5, 10].find((size) => size * power >= rough));
  const ticks = Array.from({ length: Math.floor(span / step) + 1 }, (_, at) => at * step);
  const origin = left + LEAD_IN * (right - left);
  return { x: (time) => origin + ((time - start) / span) * (right - origin - FLAG_WIDTH), ticks };
}

const label = (x, y, anchor, text, kind = "tick") =>
  svg("text", { x, y, class: kind, "text-anchor": anchor }, text);

const seconds = (time) => `${Number(time.toPrecision(3))} s`;

export function drawPlot(run, width, height, summary) {
  const { left, top } = MARGIN;
  const right = width - MARGIN.right;
  const bottom = height - MARGIN.bottom;
  const { y, ticks: values, breaks } = valueScale(run, top, bottom);
  const { x, ticks: times } = timeScale(run, left, right);
  const start = run[0].time;
  const points = (field) => run.map((audit) => `${x(audit.time)},${y(audit[field])}`).join(" ");
  const radius = [
    `${left},${y(run[0].stability_radius)}`,
    points("stability_radius"),
    `${right},${y(run.at(-1).stability_radius)}`,
  ].join(" ");

  const dot = (audit) =>
    svg(
      "circle",
      {
        cx: x(audit.time),
        cy: y(audit.error_bound),
        r: audit.settled ? 5.5 : 3.5,
        class: audit.settled ? "audit proven" : "audit",
      },
      svg(
        "title",
        {},
        `After ${duration(audit.time - start)}: error bound ${figure(audit.error_bound)}, ` +
          `radius ${figure(audit.stability_radius)}${audit.settled ? ", settled" : ""}`,
      ),
    );

  // The audit from which the run stayed settled.
  const proof = run[run.findLastIndex((audit) => !audit.settled) + 1];
  // The line comes down from the upper left, which leaves the upper right clear.
  const flag = (audit) => label(x(audit.time) + 8, y(audit.error_bound) - 8, "start", "proven", "flag");

  const across = run.length > MOST_DOTS ? "time" : "time; each dot is an audit";
  const [firstX, firstY] = [x(start), y(run[0].error_bound)];
  return svg(
    "svg",
    { width, height, role: "img", "aria-label": summary },
    svg("polygon", { points: `${left},${bottom} ${radius} ${right},${bottom}`, class: "safe" }),
    values.flatMap((value) => [
      svg("path", { d: `M${left},${y(value)}H${right}`, class: "grid" }),
      label(left - 8, y(value) + 4, "end", figure(value)),
    ]),
    label(left - 8, top + 4, "end", "unknown"),
    breaks.map((at) => svg("path", { d: `M${left - 17},${at}l10,-3m-10,7l10,-3`, class: "break" })),
    times.map((time) => label(x(start + time), bottom + 19, "middle", seconds(time))),
    label((left + right) / 2, height - 3, "middle", across),
    svg("polyline", { points: radius, class: "radius" }),
    // Dotted, and a step: nothing was measured before the first audit.
    svg("path", { d: `M${left},${top}H${firstX}V${firstY}`, class: "bound unknown" }),
    svg("polyline", { points: points("error_bound"), class: "bound" }),
    (run.length <= MOST_DOTS ? run : [proof ?? run.at(-1)]).map(dot),
    proof ? flag(proof) : [],
  );
}
