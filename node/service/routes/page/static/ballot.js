// The ballot panel: unlocking, saving and withdrawing.
//
// What the node holds (`saved`) and what the person is making (`draft`) are kept apart. Reads
// from the node only ever replace the first, so no update, outage or refusal costs an edit.

import { request } from "./api.js";
import { byId, setText } from "./dom.js";
import { ballotEditor } from "./editor.js";
import { fromJson, keep, same, toJson } from "./tiers.js";
import { list } from "./words.js";

/** `voted()` is called after the node has taken a change. */
export function ballotPanel(voted) {
  let status = null;
  // In memory only: other pages on a shared origin could read it from the browser's storage.
  let token = null;
  let saved = null;
  let draft = null;
  let withdrawn = null;
  let writing = false;
  // Raised by every request, so that a read which another request overtook is ignored.
  let turn = 0;
  let readFailed = false;

  const editor = ballotEditor({
    released: draw,
    edited(tiers) {
      draft = same(tiers, saved) && !writing ? null : tiers;
      say("");
      draw();
    },
  });

  const locked = () => status.token_required && !token;
  const probed = () => Boolean(status.probe && !status.probe.overridden);

  function say(text, tone = "idle") {
    readFailed = false;
    byId("ballot-message").dataset.tone = tone;
    setText(byId("ballot-message"), text);
  }

  function caption(tiers) {
    if (probed()) return "The probe sets this ballot. One that you save stands in its place.";
    if (tiers.length) return "Best first. Drag to reorder; drop on an item to tie.";
    if (saved.length) return "Rank at least one item, or withdraw the ballot.";
    return "This node has no ballot. It passes the others’ votes on and is not counted.";
  }

  function draw() {
    byId("unlock").hidden = !locked();
    byId("unsaved").hidden = !draft;
    // With a draft, it stays in view while a new token is asked for.
    byId("editor").hidden = !saved || (locked() && !draft);
    if (!saved) return;
    const tiers = draft ?? saved;
    editor.show(status.items, tiers);
    setText(byId("ballot-caption"), caption(tiers));
    const idle = !writing && !locked();
    byId("save").ariaDisabled = !(idle && draft?.length);
    byId("discard").ariaDisabled = !(draft && !writing);
    byId("withdraw").ariaDisabled = byId("restore").ariaDisabled = !idle;
    byId("withdraw").hidden = saved.length === 0 || probed();
    setText(byId("withdraw"), status.probe ? "Let the probe vote" : "Withdraw");
    byId("restore").hidden = saved.length > 0 || !withdrawn?.length;
  }

  function explain(error, failure) {
    if (error.status !== 401) return say(`${failure}: ${error.message}.`, "bad");
    say(token ? "The node did not accept that token." : "The node now asks for a token.", "bad");
    token = null;
  }

  async function reread() {
    if (!status || locked() || writing) return;
    const mine = (turn += 1);
    try {
      const tiers = fromJson((await request("ballot", { token })).ranking);
      if (mine !== turn) return;
      if (readFailed) say("");
      if (saved && !same(tiers, saved)) {
        if (draft && same(tiers, draft)) draft = null;
        const kept = "The node’s ballot was changed elsewhere. Save replaces it; Discard shows it.";
        say(draft ? kept : "", "busy");
      }
      saved = tiers;
    } catch (error) {
      // A ballot already on show stays there: the banner reports an outage.
      if (mine !== turn || (saved && error.status !== 401)) return;
      explain(error, "Could not read the ballot");
      readFailed = error.status !== 401;
    }
    draw();
  }

  /** Stores `tiers` on the node; none withdraws the ballot. */
  async function write(tiers, done) {
    turn += 1;
    writing = true;
    say("Sending…");
    draw();
    try {
      const change = tiers.length
        ? { method: "PUT", body: { ranking: toJson(tiers) } }
        : { method: "DELETE" };
      await request("ballot", { ...change, token, patience: 10_000 });
      withdrawn = tiers.length ? null : saved;
      saved = tiers;
      say(done, "good");
      voted();
    } catch (error) {
      // Without a reply there is no telling whether the node took it. The next read will show.
      explain(error, error.status ? "Not changed" : "The node did not confirm the change");
    }
    if (draft && same(draft, saved)) draft = null;
    writing = false;
    draw();
  }

  function onPress(id, action) {
    byId(id).addEventListener("click", () => byId(id).ariaDisabled !== "true" && action());
  }

  onPress("save", () => write(draft, "Saved. The cluster counts it from now on."));
  onPress("discard", () => {
    draft = null;
    say("");
    draw();
  });
  onPress("withdraw", async () => {
    const outcome = status.probe ? "The probe votes again." : "This node is no longer counted.";
    await write([], `Withdrawn. ${outcome}`);
    if (document.activeElement === document.body) byId("restore").focus();
  });
  onPress("restore", async () => {
    await write(withdrawn, "The ballot is back.");
    if (document.activeElement === document.body) byId("withdraw").focus();
  });

  byId("plain-http").hidden = isSecureContext;
  byId("unlock").addEventListener("submit", async (event) => {
    event.preventDefault();
    const typed = byId("token").value.trim();
    // fetch() refuses other characters in a header, in a way that looks like an outage.
    if (!/^[ -~]+$/.test(typed)) return say("A token has only ASCII characters.", "bad");
    token = typed;
    say("");
    await reread();
    if (locked()) return byId("token").select();
    byId("token").value = "";
    draw();
    byId("editor").querySelector("button:not([tabindex='-1'])").focus();
  });

  addEventListener("beforeunload", (event) => draft && event.preventDefault());

  return {
    reread,
    show(newStatus) {
      if (newStatus === status) return;
      status = newStatus;
      const items = new Set(status.items);
      const known = (name) => items.has(name);
      const gone = draft?.flat().filter((name) => !known(name)) ?? [];
      if (gone.length) say(`The cluster no longer ranks ${list(gone)}. The rest is kept.`, "busy");
      [saved, draft, withdrawn] = [saved, draft, withdrawn].map((tiers) => tiers && keep(tiers, known));
      draw();
    },
  };
}
