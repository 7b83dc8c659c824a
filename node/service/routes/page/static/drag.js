// Dragging the rows of a list. Pointer events serve mouse, pen and finger alike, which the
// browser's own drag and drop does not.

const SLACK = 4;
const EDGE = 36;

/**
 * Calls `drop(row, target, zone)`, where `zone` is "above", "onto" or "below". A finger drags
 * by the grip only, so that the rest of the row still scrolls the page. Returns a function
 * that tells whether a row is being held.
 */
export function draggable(list, { drop, released }) {
  let drag = null;

  function aim() {
    const { row, y } = drag;
    const rows = [...list.children].filter((other) => other !== row);
    const box = list.getBoundingClientRect();
    // Offsets ignore the transform that carries the dragged row.
    const at = y - box.top + list.scrollTop;
    const lowest = list.lastElementChild.offsetTop;
    const shift = Math.min(Math.max(at - drag.from, -row.offsetTop), lowest - row.offsetTop);
    row.style.transform = `translate(20px, ${shift}px)`;
    drag.target?.removeAttribute("data-drop");
    const home = at >= row.offsetTop && at <= row.offsetTop + row.offsetHeight;
    drag.target = home
      ? null
      : (rows.find((other) => at < other.offsetTop + other.offsetHeight) ?? rows.at(-1));
    if (!drag.target) return;
    const depth = (at - drag.target.offsetTop) / drag.target.offsetHeight;
    drag.target.dataset.drop = depth < 0.33 ? "above" : depth > 0.67 ? "below" : "onto";
  }

  function follow(held) {
    if (drag !== held) return;
    const { top, bottom } = list.getBoundingClientRect();
    const push = (low, high) => 8 * ((drag.y > high - EDGE) - (drag.y < low + EDGE));
    list.scrollTop += push(top, bottom);
    const beyond = push(0, innerHeight);
    if (beyond < 0 ? top < 0 : bottom > innerHeight) scrollBy(0, beyond);
    aim();
    requestAnimationFrame(() => follow(held));
  }

  function end(complete) {
    if (!drag) return;
    const { row, target } = drag;
    const zone = target?.dataset.drop;
    drag = null;
    row.classList.remove("dragged");
    row.style.transform = "";
    target?.removeAttribute("data-drop");
    if (complete && target) drop(row, target, zone);
    released();
  }

  list.addEventListener("pointerdown", (event) => {
    const handle = event.target.closest(event.pointerType === "touch" ? ".grip" : ".item");
    if (drag || !handle || event.button !== 0) return;
    const from = event.clientY - list.getBoundingClientRect().top + list.scrollTop;
    drag = { row: handle.closest("li"), from, y: event.clientY, moving: false, target: null };
    handle.setPointerCapture(event.pointerId);
  });
  list.addEventListener("pointermove", (event) => {
    if (!drag || (!drag.moving && Math.abs(event.clientY - drag.y) < SLACK)) return;
    drag.y = event.clientY;
    if (drag.moving) return aim();
    drag.moving = true;
    drag.row.classList.add("dragged");
    follow(drag);
  });
  list.addEventListener("pointerup", () => end(true));
  list.addEventListener("lostpointercapture", () => end(false));
  addEventListener("keydown", (event) => event.key === "Escape" && end(false));
  return () => drag !== null;
}
