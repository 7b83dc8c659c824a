// A browser never asks twice for a file that failed to load, and one lost module stops them all.
// This is a classic script, loaded first, so that it is listening before anything can fail.

addEventListener(
  "error",
  ({ target }) => {
    if (target.matches?.("script, link[rel=stylesheet]")) setTimeout(() => location.reload(), 2000);
  },
  { capture: true },
);
