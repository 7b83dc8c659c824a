// The ranked and the unranked items of a ballot, and the ways to rearrange them.

import { arrange, byId, html, icon, setText } from "./dom.js";
import { draggable } from "./drag.js";
import * as ballots from "./tiers.js";
import { list as listNames, matches, whole } from "./words.js";

const MOST_OFFERED = 40;

const ACTIONS = {
  up: (name) => `Move ${name} up`,
  down: (name) => `Move ${name} down`,
  tie: (name) => `Tie ${name} with the item above`,
  unrank: (name) => `Unrank ${name}`,
};
const KEYS = {
  "=": ballots.tie,
  Delete: ballots.unrank,
  Backspace: ballots.unrank,
};
const SHIFTED_KEYS = {
  ArrowUp: ballots.up,
  ArrowDown: ballots.down,
  Home: (tiers, name) => ballots.insert(tiers, name, 0),
  End: (tiers, name) => ballots.insert(tiers, name, tiers.length),
};

function makeRow(name) {
  const place = html("span", { class: "place" });
  const grip = html("span", { class: "grip" }, icon("grip"), place);
  const attributes = { type: "button", class: "item", "aria-describedby": "ballot-keys" };
  const buttons = { item: html("button", attributes, grip, " ", html("bdi", {}, name)) };
  for (const [action, label] of Object.entries(ACTIONS)) {
    const words = { "aria-label": label(name), title: label(name) };
    buttons[action] = html("button", { type: "button", "data-action": action, ...words }, icon(action));
  }
  return { element: html("li", { "data-name": name }, Object.values(buttons)), place, buttons };
}

function whereIs(tiers, name) {
  const at = ballots.tierOf(tiers, name);
  if (at < 0) return `${name} is unranked.`;
  const others = tiers[at].filter((other) => other !== name);
  const tied = others.length ? `, tied with ${listNames(others)}` : "";
  return `${name} is in place ${tiers.slice(0, at).flat().length + 1}${tied}.`;
}

/** `edited(tiers)` reports each change; `released()` that the pointer let go of a row. */
export function ballotEditor({ edited, released }) {
  const ranked = byId("ranked");
  const unranked = byId("unranked");
  const find = byId("unranked-find");
  let items = [];
  let tiers = [];
  let rows = new Map();
  let offers = new Map();
  // Only this row is in the tab order, so Save is a few keys away however long the ballot is.
  let current = null;

  function drawRanked() {
    const names = tiers.flat();
    rows = new Map(names.map((name) => [name, rows.get(name) ?? makeRow(name)]));
    const stop = rows.has(current) ? current : names[0];
    let place = 1;
    tiers.forEach((tier, at) => {
      const alone = tier.length === 1;
      tier.forEach((name, within) => {
        const { element, buttons, place: label } = rows.get(name);
        element.classList.toggle("tied", !alone);
        setText(label, alone ? `${place}` : `${place}=`);
        // Not `disabled`, which would drop the focus when an item reaches the top.
        buttons.up.ariaDisabled = alone && at === 0;
        buttons.down.ariaDisabled = alone && at === tiers.length - 1;
        buttons.tie.ariaDisabled = at === 0 && within === 0;
        buttons.tie.ariaPressed = within > 0;
        for (const button of Object.values(buttons)) button.tabIndex = name === stop ? 0 : -1;
      });
      place += tier.length;
    });
    arrange(ranked, names.map((name) => rows.get(name).element));
    ranked.hidden = names.length === 0;
  }

  function drawUnranked() {
    const rest = items.filter((name) => !rows.has(name));
    find.hidden = rest.length <= MOST_OFFERED && !find.value;
    const found = rest.filter((name) => matches(name, find.value));
    const offer = (name) =>
      html("button", { type: "button", "data-name": name, "aria-label": `Rank ${name}` }, html("bdi", {}, name));
    offers = new Map(found.slice(0, MOST_OFFERED).map((name) => [name, offers.get(name) ?? offer(name)]));
    arrange(unranked, [...offers.values()]);
    byId("unranked-group").hidden = rest.length === 0;
    const more = found.length - offers.size;
    byId("unranked-more").hidden = found.length > 0 && more === 0;
    setText(byId("unranked-more"), more ? `and ${whole(more)} more` : "No unranked item has that name.");
  }

  function apply(name, result) {
    current = name;
    edited(result);
    setText(byId("ballot-move"), whereIs(tiers, name));
  }

  /** Moving or removing an element takes the focus from it. */
  function applyToRow(row, edit, control) {
    const { name } = row.dataset;
    const beside = row.nextElementSibling ?? row.previousElementSibling;
    apply(name, edit(tiers, name));
    (row.isConnected ? control : (beside?.firstChild ?? offers.get(name) ?? find)).focus();
  }

  ranked.addEventListener("click", ({ target }) => {
    const button = target.closest("[data-action]");
    if (!button || button.ariaDisabled === "true") return;
    applyToRow(button.closest("li"), ballots[button.dataset.action], button);
  });

  ranked.addEventListener("keydown", (event) => {
    const row = event.target.closest("li");
    if (!row || event.ctrlKey || event.metaKey || event.altKey || held()) return;
    const edit = KEYS[event.key] ?? (event.shiftKey && SHIFTED_KEYS[event.key]);
    const next = {
      ArrowUp: row.previousElementSibling ?? row,
      ArrowDown: row.nextElementSibling ?? row,
      Home: ranked.firstElementChild,
      End: ranked.lastElementChild,
    }[event.key];
    if (edit) applyToRow(row, edit, event.target);
    else if (next) next.firstChild.focus();
    else return;
    event.preventDefault();
  });

  ranked.addEventListener("focusin", ({ target }) => {
    const name = target.closest("li")?.dataset.name;
    if (name === undefined || name === current) return;
    current = name;
    drawRanked();
  });

  unranked.addEventListener("click", ({ target }) => {
    const button = target.closest("button");
    if (!button) return;
    const { name } = button.dataset;
    const beside = button.nextElementSibling ?? button.previousElementSibling;
    apply(name, ballots.insert(tiers, name, tiers.length));
    ranked.scrollTop = ranked.scrollHeight;
    (beside ?? rows.get(name).buttons.item).focus();
  });

  find.addEventListener("input", drawUnranked);

  const held = draggable(ranked, {
    released,
    drop(row, target, zone) {
      const at = ballots.tierOf(tiers, target.dataset.name);
      const edit = (_, name) =>
        zone === "onto"
          ? ballots.join(tiers, name, at)
          : ballots.insert(tiers, name, zone === "above" ? at : at + 1);
      applyToRow(row, edit, row.firstChild);
    },
  });

  return {
    show(newItems, newTiers) {
      // Rows must not shift under a hand that is holding one.
      if (held() || JSON.stringify([items, tiers]) === JSON.stringify([newItems, newTiers])) return;
      [items, tiers] = [newItems, newTiers];
      drawRanked();
      drawUnranked();
    },
  };
}
