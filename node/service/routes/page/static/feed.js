// Keeps a copy of what the node knows.
//
// While the cluster is quiet the page costs the node one idle event stream and a /status every few
// seconds, which is how it notices a node that hangs. An event only prompts a fresh read, so an
// older answer can never overwrite a newer one, and the page works by polling alone where a proxy
// holds the stream back.

import { RequestError, forRule, request } from "./api.js";
import { cadence } from "./cadence.js";

const PULSE = 3000;
const PATIENCE = 5000;
const MOVING = 1000;
const QUIET = 30_000;
const STREAM_RETRY = 15_000;

export const isProven = (result) => result.settled || "age" in result;

export class Feed {
  status = null;
  report = null;
  /** The report, with the last proven result in place of an estimate. Only then has it an `age`. */
  result = null;
  history = null;
  topology = null;
  /** The answer of /pairs. */
  pairs = null;
  /** `{cause, heardAt}` while the node gives no usable answer. */
  outage = null;

  #listeners;
  #heardAt = null;
  #shape = null;
  #verdict = null;
  #failures = new Map();
  #stream = null;
  #streaming = false;
  #streamRetryAt = 0;

  #pulse = this.#repeat("status", () => this.#readStatus(), () => 250);
  #result = this.#repeat("ranking", () => this.#readResult(), () => 250);
  // Both of these grow with the square of something, so big ones are read seldom.
  #headToHead = this.#repeat("pairs", () => this.#readPairs(), () => this.#pairsRest());
  #map = this.#repeat("topology", () => this.#readTopology(), () => this.#mapRest());

  /** `changed` follows every read; `stirred` says that the ballot may have changed too. */
  constructor(rule, listeners) {
    this.rule = rule;
    this.#listeners = listeners;
    document.addEventListener("visibilitychange", () => {
      // Browsers allow six connections to a host, which six forgotten tabs would use up.
      this.#closeStream();
      if (document.hidden) return;
      this.#shape = null;
      this.#pulse({ urgent: true });
    });
    this.#pulse();
  }

  chooseRule(rule) {
    this.rule = rule;
    this.#closeStream();
    this.#openStream();
    this.refresh();
  }

  refresh() {
    this.#result({ urgent: true });
    this.#pulse();
  }

  /** Sentences on the reads that fail although the node answers /status. */
  get failures() {
    return [...this.#failures].map(([path, cause]) => `Could not read /${path}: ${cause}.`);
  }

  #repeat(path, read, rest) {
    return cadence(async () => {
      // The next good /status starts the others again.
      if (this.outage && path !== "status") return Infinity;
      try {
        const pause = await read();
        this.#failures.delete(path);
        return pause;
      } catch (error) {
        if (!(error instanceof RequestError)) throw error;
        this.#failures.set(path, error.message);
        this.#pulse();
        return PULSE;
      } finally {
        this.#listeners.changed(this);
      }
    }, rest);
  }

  async #readStatus() {
    let status;
    try {
      status = await request("status", { patience: PATIENCE });
    } catch (error) {
      this.outage = { cause: error.message, heardAt: this.#heardAt };
      this.#shape = null;
      this.#failures.clear();
      this.#closeStream();
      return PULSE / 2;
    }
    const before = this.status;
    this.status = status;
    this.outage = null;
    this.#heardAt = Date.now();
    if (!status.rules.includes(this.rule)) this.rule = status.rules[0];

    const { id, items, rules, neighbors } = status;
    const shape = JSON.stringify([id, items, rules, Object.keys(neighbors)]);
    if (shape !== this.#shape || status.uptime < before.uptime) {
      this.#shape = shape;
      this.#streamRetryAt = 0;
      this.#closeStream();
      for (const soon of [this.#result, this.#headToHead, this.#map]) soon({ urgent: true });
    } else if (status.quiet !== before.quiet || status.has_ballot !== before.has_ballot) {
      this.#result();
    }
    this.#openStream();
    return PULSE;
  }

  async #readResult() {
    const { rule } = this;
    const report = await request(forRule("ranking", rule));
    const history = await request(forRule("history", rule));
    if (rule !== this.rule) return 0;
    const resized = this.report && this.report.nodes !== report.nodes;
    this.report = report;
    const last = report.settled ? null : report.last_settled;
    this.result = last ? { ...report, ...last } : report;
    this.history = { ...history, readAt: Date.now() };

    const moving = report.state === "converging" || report.state === "roll_call";
    const verdict = JSON.stringify([report.state, report.missing, history.audits.at(-1)?.time]);
    if (this.#verdict !== null && verdict !== this.#verdict) {
      this.#pulse();
      // A reload that changes only far-off links shows as nothing more than a new count.
      if (resized || !moving) this.#map({ urgent: resized });
    }
    if (moving || verdict !== this.#verdict) this.#headToHead();
    this.#verdict = verdict;
    this.#listeners.stirred();
    if (moving || !this.status.quiet) return MOVING;
    return this.#streaming ? QUIET : PULSE;
  }

  async #readPairs() {
    this.pairs = await request("pairs");
    return Infinity;
  }

  #pairsRest() {
    return 500 + (this.pairs?.pairs?.length ?? 0) ** 2 / 4;
  }

  async #readTopology() {
    const topology = await request("topology");
    // The same object means the same picture, which is costly to lay out.
    if (JSON.stringify(topology) !== JSON.stringify(this.topology)) this.topology = topology;
    return Infinity;
  }

  #mapRest() {
    return 2000 + 100 * Object.keys(this.topology?.nodes ?? {}).length;
  }

  #openStream() {
    if (this.#stream || document.hidden || performance.now() < this.#streamRetryAt) return;
    this.#stream = new EventSource(forRule("events", this.rule));
    this.#stream.addEventListener("ranking", () => {
      this.#streaming = true;
      this.#result();
    });
    this.#stream.addEventListener("error", () => {
      this.#closeStream();
      this.#streamRetryAt = performance.now() + STREAM_RETRY;
      this.#pulse();
      this.#result();
    });
  }

  #closeStream() {
    this.#stream?.close();
    this.#stream = null;
    this.#streaming = false;
  }
}
