// Repeats a request without ever crowding the node.

const LONGEST_REST = 10_000;

/**
 * Runs `task`, which returns how many milliseconds to pause before the next run. The function
 * returned asks for a run as soon as is polite. Runs never overlap, and a hidden tab makes none.
 * After each comes a rest of `rest()`, or of three times what it took if that is more: a slow
 * node is asked less often.
 */
export function cadence(task, rest) {
  let timer;
  let running = false;
  let wanted = false;
  let restedAt = 0;

  function schedule(pause) {
    clearTimeout(timer);
    const wait = Math.max(pause, restedAt - performance.now());
    if (Number.isFinite(wait)) timer = setTimeout(run, wait);
  }

  async function run() {
    if (document.hidden) return;
    running = true;
    wanted = false;
    const started = performance.now();
    let pause = LONGEST_REST;
    try {
      pause = await task();
    } finally {
      const now = performance.now();
      restedAt = now + Math.max(rest(), Math.min(3 * (now - started), LONGEST_REST));
      running = false;
      schedule(wanted ? 0 : pause);
    }
  }

  return function soon({ urgent = false } = {}) {
    if (urgent) restedAt = 0;
    if (running) wanted = true;
    else schedule(0);
  };
}
