// Numbers and lists as a person would write them.

const minus = (text) => text.replace("-", "−");

export const whole = (number) => number.toLocaleString("en");

export const count = (number, noun) => `${whole(number)} ${noun}${number === 1 ? "" : "s"}`;

export function fixed(number, digits) {
  const text = number.toFixed(digits);
  return minus(Number(text) === 0 ? text.replace("-", "") : text);
}

export function figure(number) {
  if (number !== 0 && number < 1e-4) return minus(Number(number.toPrecision(2)).toExponential());
  return number.toLocaleString("en", { maximumSignificantDigits: 3 });
}

export function duration(seconds) {
  if (seconds < 1) return `${Math.round(seconds * 1000)} ms`;
  if (seconds < 10) return `${Number(seconds.toFixed(1))} s`;
  if (seconds < 120) return `${Math.round(seconds)} s`;
  if (seconds < 7200) return `${Math.round(seconds / 60)} min`;
  if (seconds < 172800) return `${Math.round(seconds / 3600)} h`;
  return `${Math.round(seconds / 86400)} days`;
}

export const ago = ({ age }) => `${duration(Math.max(1, Math.round(age)))} ago`;

export const clock = (milliseconds) => new Date(milliseconds).toLocaleTimeString();

/** Keeps a right-to-left name from reordering the sentence around it. */
export const isolate = (name) => (/[^\0-\u058f]/.test(name) ? `\u2068${name}\u2069` : name);

/** "a", "a and b", "a, b and c", or past `most` names "a, b and 7 more". */
export function list(names, most = 4) {
  const shown = (names.length > most ? names.slice(0, most - 1) : names).map(isolate);
  if (names.length > most) shown.push(`${whole(names.length - shown.length)} more`);
  const last = shown.pop() ?? "";
  return shown.length ? `${shown.join(", ")} and ${last}` : last;
}

const fold = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();

/** Whether a search for `query` should find `name`, whatever the case and accents. */
export const matches = (name, query) => fold(name).includes(fold(query.trim()));
