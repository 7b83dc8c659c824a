// Edits to a ballot. A ballot is a list of tiers, best first, and a tier is a list of the names
// that tie. Every function returns a new ballot.

export const fromJson = (ranking) => (ranking ?? []).map((tier) => [tier].flat());

export const toJson = (tiers) => tiers.map((tier) => (tier.length === 1 ? tier[0] : tier));

const canonical = (tiers) => JSON.stringify(tiers.map((tier) => [...tier].sort()));

export const same = (a, b) => canonical(a) === canonical(b);

export const tierOf = (tiers, name) => tiers.findIndex((tier) => tier.includes(name));

const tidy = (tiers) => tiers.filter((tier) => tier.length > 0);

/** Empty tiers stay for now, so that indexes still mean what the caller saw. */
const lift = (tiers, name) => tiers.map((tier) => tier.filter((other) => other !== name));

export const keep = (tiers, test) => tidy(tiers.map((tier) => tier.filter(test)));

export const unrank = (tiers, name) => tidy(lift(tiers, name));

/** Gives `name` a tier of its own, just above the one now at `index`. */
export function insert(tiers, name, index) {
  const rest = lift(tiers, name);
  rest.splice(Math.max(0, index), 0, [name]);
  return tidy(rest);
}

/** Ties `name` with the tier now at `index`. */
export function join(tiers, name, index) {
  const rest = lift(tiers, name);
  rest[index].push(name);
  return tidy(rest);
}

/** One step: out of its tie if it is in one, otherwise past the tier above. */
export function up(tiers, name) {
  const at = tierOf(tiers, name);
  return insert(tiers, name, tiers[at].length > 1 ? at : at - 1);
}

export function down(tiers, name) {
  const at = tierOf(tiers, name);
  return insert(tiers, name, tiers[at].length > 1 ? at + 1 : at + 2);
}

/** Makes or breaks the tie between `name` and the item listed above it. */
export function tie(tiers, name) {
  const at = tierOf(tiers, name);
  const tier = tiers[at];
  const within = tier.indexOf(name);
  const result = [...tiers];
  if (within > 0) result.splice(at, 1, tier.slice(0, within), tier.slice(within));
  else if (at > 0) result.splice(at - 1, 2, [...tiers[at - 1], ...tier]);
  return result;
}
