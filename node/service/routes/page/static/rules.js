// What each rule's score means. `span(n)` gives the worst and the best score among n items.

const places = (n) => [n, 1];
const share = () => [0, 1];
const position = { score: "Position", digits: 0, span: null };

const RULES = new Map(
  Object.entries({
    borda: {
      title: "Borda",
      score: "Mean rank",
      meaning: "The score is an item’s average rank over all ballots. Lower is better.",
      digits: 2,
      span: places,
    },
    "borda-normalized": {
      title: "Normalized Borda",
      score: "Mean scaled rank",
      meaning:
        "Each ballot scores its first choice 0 and what it leaves out 1, however many items " +
        "it ranks. The score is the average. Lower is better.",
      digits: 3,
      span: () => [1, 0],
    },
    copeland: {
      title: "Copeland",
      pairwise: true,
      score: "Wins − losses",
      meaning: "The score is head-to-head contests won, minus those lost. Higher is better.",
      digits: 0,
      signed: true,
      span: (n) => [1 - n, n - 1],
    },
    maximin: {
      title: "Maximin",
      pairwise: true,
      score: "Worst contest",
      meaning:
        "The score is an item’s share of the votes in its worst head-to-head contest. " +
        "Higher is better.",
      digits: 1,
      percent: true,
      span: share,
    },
    plurality: {
      title: "Plurality",
      score: "First choices",
      meaning: "The score is the share of ballots with the item alone on top. Higher is better.",
      digits: 1,
      percent: true,
      span: share,
    },
    bucklin: {
      title: "Bucklin",
      score: "Majority at place",
      meaning:
        "The score is how far down the ballots you must read before more than half have " +
        "named the item. Lower is better.",
      digits: 0,
      span: places,
    },
    footrule: {
      title: "Footrule",
      score: "Median rank",
      meaning: "The score is an item’s median rank over all ballots. Lower is better.",
      digits: 1,
      span: places,
    },
    "footrule-admm": {
      title: "Footrule (ADMM)",
      score: "Median rank",
      meaning:
        "The score is an item’s median rank, estimated with small messages and without " +
        "proof. Lower is better.",
      digits: 2,
      span: places,
      unprovable: true,
    },
    "local-kemeny": {
      ...position,
      title: "Local Kemeny",
      pairwise: true,
      meaning:
        "An order in which no majority wants two adjacent items swapped. The score is just " +
        "the position.",
    },
    kemeny: {
      ...position,
      title: "Kemeny",
      pairwise: true,
      meaning:
        "The order that disagrees with the ballots on the fewest pairs. The score is just " +
        "the position.",
    },
    schulze: {
      title: "Schulze",
      pairwise: true,
      score: "Items beaten",
      meaning:
        "The score is how many items it beats, directly or through a chain of head-to-head " +
        "wins. Higher is better.",
      digits: 0,
      span: (n) => [0, n - 1],
    },
  }),
);

/** A rule that is not described above still shows, with its bare scores. */
export const describeRule = (name) =>
  RULES.get(name) ?? { title: name, score: "Score", meaning: "Best first.", digits: 2, span: null };
