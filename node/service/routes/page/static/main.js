// Connects the feed to the panels.

import { ballotPanel } from "./ballot.js";
import { showCluster } from "./cluster.js";
import { showDecision } from "./decision.js";
import { byId } from "./dom.js";
import { Feed } from "./feed.js";
import { showFrame } from "./frame.js";
import { showPairs } from "./pairs.js";
import { showProof } from "./proof.js";
import { showRanking } from "./ranking.js";
import { showRuns } from "./runs.js";
import { showVerdict } from "./verdict.js";

const ballot = ballotPanel(() => feed.refresh());

const feed = new Feed(new URLSearchParams(location.search).get("rule"), {
  changed() {
    showFrame(feed);
    if (!feed.status) return;
    showVerdict(feed, showDecision(feed));
    showRuns(feed.status);
    ballot.show(feed.status);
    if (!feed.report) return;
    showRanking(feed);
    showProof(feed);
    showPairs(feed);
    showCluster(feed);
  },
  stirred: ballot.reread,
});

byId("rules").addEventListener("change", ({ target }) => {
  history.replaceState(null, "", `?${new URLSearchParams({ rule: target.value })}`);
  feed.chooseRule(target.value);
});
