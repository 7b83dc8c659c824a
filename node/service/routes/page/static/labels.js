// Short labels for names that begin and end alike, as a list of URLs does.

const SHORT = 14;
const SCHEME = /^[a-z][a-z\d+.-]*:\/\//i;

const words = (name) => name.split(/([\s/]+)/);

/** How many words all the lists begin with. Each keeps at least one. */
function shared(lists) {
  const most = Math.min(...lists.map(({ length }) => length)) - 1;
  let at = 0;
  while (at < most && lists.every((list) => list[at] === lists[0][at])) at += 1;
  return at;
}

/** A label for each name, without what all have in common. No two are the same. */
export function distinct(names) {
  if (names.length < 2 || names.every((name) => name.length <= SHORT)) return names;
  const bare = names.map((name) => name.replace(SCHEME, ""));
  const lists = (new Set(bare).size === names.length ? bare : names).map(words);
  const head = shared(lists);
  const tail = shared(lists.map((list) => list.slice(head).reverse()));
  return lists.map(
    (list) => (head ? "…" : "") + list.slice(head, list.length - tail).join("") + (tail ? "…" : ""),
  );
}
