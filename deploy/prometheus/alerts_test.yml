# promtool test rules deploy/prometheus/alerts_test.yml
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: a node that stays down, but not one that restarts
    interval: 1m
    input_series:
      - {series: 'up{job="rankmesh", instance="a"}', values: 1 0x9}
      - {series: 'up{job="rankmesh", instance="b"}', values: 1 1 1 1 0 1x5}
      - {series: 'up{job="printers", instance="c"}', values: 0x9}
    alert_rule_test:
      - alertname: RankmeshNodeDown
        eval_time: 4m
        exp_alerts:
          - exp_labels: {job: rankmesh, instance: a, severity: warning}
            exp_annotations: {summary: Prometheus cannot reach a.}

  - name: one alert for nodes of the first release that stay unsettled
    interval: 1m
    input_series:
      - {series: 'rankmesh_unsettled_seconds{job="rankmesh", instance="a"}', values: 0+60x7 0}
      - {series: 'rankmesh_unsettled_seconds{job="rankmesh", instance="b"}', values: 0+55x7 0}
    alert_rule_test:
      - {alertname: RankmeshUnsettled, eval_time: 5m}
      - alertname: RankmeshUnsettled
        eval_time: 6m
        exp_alerts:
          - exp_labels: {job: rankmesh, severity: critical}
            exp_annotations: {summary: A node has had no new proven ranking for 6m 0s.}
      - {alertname: RankmeshUnsettled, eval_time: 8m}

  - name: a stale result, but not a busy fleet that is never settled
    interval: 1m
    input_series:
      - {series: 'rankmesh_unsettled_seconds{job="rankmesh", instance="a"}', values: 0+60x20}
      - {series: 'rankmesh_stale_seconds{job="rankmesh", instance="a"}', values: 12x9 60+60x10}
    alert_rule_test:
      - {alertname: RankmeshUnsettled, eval_time: 9m}
      - alertname: RankmeshUnsettled
        eval_time: 15m
        exp_alerts:
          - exp_labels: {job: rankmesh, severity: critical}
            exp_annotations: {summary: A node has had no new proven ranking for 6m 0s.}

  - name: missing voters are counted as the majority sees them
    interval: 1m
    input_series:
      - {series: 'rankmesh_missing_nodes{job="rankmesh", instance="a"}', values: 0 1x9}
      - {series: 'rankmesh_missing_nodes{job="rankmesh", instance="b"}', values: 0 1x9}
      - {series: 'rankmesh_missing_nodes{job="rankmesh", instance="cut-off"}', values: 0 2x9}
    alert_rule_test:
      - {alertname: RankmeshVotersMissing, eval_time: 5m}
      - alertname: RankmeshVotersMissing
        eval_time: 6m
        exp_alerts:
          - exp_labels: {job: rankmesh, severity: warning}
            exp_annotations: {summary: The ranking leaves out 1 of the listed nodes.}

  - name: settled nodes that differ, but not a running estimate
    interval: 1m
    input_series:
      - {series: 'rankmesh_settled{job="rankmesh", instance="a", rule="borda"}', values: 1x20}
      - {series: 'rankmesh_settled{job="rankmesh", instance="b", rule="borda"}', values: 0x9 1x10}
      - series: 'rankmesh_item_position{job="rankmesh", instance="a", rule="borda", item="x"}'
        values: 1x20
      - series: 'rankmesh_item_position{job="rankmesh", instance="b", rule="borda", item="x"}'
        values: 2x20
    alert_rule_test:
      - {alertname: RankmeshDisagreement, eval_time: 9m}
      - alertname: RankmeshDisagreement
        eval_time: 16m
        exp_alerts:
          - exp_labels: {job: rankmesh, rule: borda, severity: critical}
            exp_annotations: {summary: Settled nodes give different borda rankings.}

  - name: settled nodes that are scraped a tally apart, while two items swap places
    interval: 1m
    input_series:
      - {series: 'rankmesh_settled{job="rankmesh", instance="a", rule="borda"}', values: 1x11}
      - {series: 'rankmesh_settled{job="rankmesh", instance="b", rule="borda"}', values: 1x11}
      - series: 'rankmesh_item_position{job="rankmesh", instance="a", rule="borda", item="x"}'
        values: 1 2 2 1 2 1 1 2 1 2 2 1
      - series: 'rankmesh_item_position{job="rankmesh", instance="b", rule="borda", item="x"}'
        values: 2 1 1 2 1 2 2 1 2 1 1 2
    alert_rule_test:
      - {alertname: RankmeshDisagreement, eval_time: 11m}

  - name: one alert for a host that keeps restarting, and one for each end of a stalled link
    interval: 1m
    input_series:
      - {series: 'rankmesh_neighbor_fault{instance="a", neighbor="c", cause="restarting"}', values: 1x9}
      - {series: 'rankmesh_neighbor_fault{instance="b", neighbor="c", cause="restarting"}', values: 1x9}
      - {series: 'rankmesh_neighbor_fault{instance="c", neighbor="a", cause="restarting"}', values: 1x9}
      - {series: 'rankmesh_process_start_time_seconds{instance="c"}', values: 0+60x9}
      - {series: 'rankmesh_neighbor_fault{instance="a", neighbor="d", cause="stalled"}', values: 1x9}
      - {series: 'rankmesh_neighbor_fault{instance="a", neighbor="e", cause="silent"}', values: 1x9}
      - {series: 'rankmesh_neighbor_fault{instance="a", neighbor="f", cause="stalled"}', values: 1 stale}
    alert_rule_test:
      - alertname: RankmeshHostRestarting
        eval_time: 6m
        exp_alerts:
          - exp_labels: {neighbor: c, severity: warning}
            exp_annotations: {summary: "c keeps restarting or losing touch, and is held out of the count."}
      - alertname: RankmeshLinkStalled
        eval_time: 6m
        exp_alerts:
          - exp_labels: {instance: a, neighbor: d, cause: stalled, severity: warning}
            exp_annotations: {summary: "d answers a, but their link carries no progress."}

  - name: a link that stays down
    interval: 1m
    input_series:
      - {series: 'rankmesh_neighbor_up{instance="a", neighbor="b"}', values: 0x20}
      - {series: 'rankmesh_neighbor_up{instance="a", neighbor="c"}', values: 0x5 1 0x14}
    alert_rule_test:
      - alertname: RankmeshLinkDown
        eval_time: 16m
        exp_alerts:
          - exp_labels: {instance: a, neighbor: b, severity: info}
            exp_annotations: {summary: a cannot reach its neighbour b.}

  - name: steady refusals, but not one burst
    interval: 1m
    input_series:
      - {series: 'rankmesh_refusals_total{instance="a", reason="signature"}', values: 0+2x20}
      - {series: 'rankmesh_refusals_total{instance="a", reason="replay"}', values: 0 50x20}
    alert_rule_test:
      - {alertname: RankmeshRefusals, eval_time: 5m}
      - alertname: RankmeshRefusals
        eval_time: 12m
        exp_alerts:
          - exp_labels: {instance: a, reason: signature, severity: warning}
            exp_annotations: {summary: "a keeps refusing requests: signature."}

  - name: faults on one host
    interval: 1m
    input_series:
      - {series: 'rankmesh_duplicate_ids{instance="a"}', values: 0 1x5}
      - {series: 'rankmesh_last_reload_successful{instance="a"}', values: 1 0x5}
      - {series: 'rankmesh_ballot_changes_total{instance="a", outcome="failed"}', values: 0 1x5}
      - {series: 'rankmesh_ballot_changes_total{instance="a", outcome="accepted"}', values: 0+1x6}
    alert_rule_test:
      - {alertname: RankmeshDuplicateId, eval_time: 0m}
      - {alertname: RankmeshReloadFailed, eval_time: 0m}
      - {alertname: RankmeshBallotNotKept, eval_time: 0m}
      - alertname: RankmeshDuplicateId
        eval_time: 4m
        exp_alerts:
          - exp_labels: {instance: a, severity: critical}
            exp_annotations: {summary: Two processes claim the id of a neighbour of a.}
      - alertname: RankmeshReloadFailed
        eval_time: 4m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations: {summary: a refused its new files and runs on the old ones.}
      - alertname: RankmeshBallotNotKept
        eval_time: 4m
        exp_alerts:
          - exp_labels: {instance: a, outcome: failed, severity: warning}
            exp_annotations: {summary: a could not write a new ballot to disk.}

  - name: commands that keep failing, but not one failure
    interval: 1m
    input_series:
      - {series: 'rankmesh_probe_failures_in_a_row{instance="a"}', values: 0+1x5}
      - {series: 'rankmesh_probe_failures_in_a_row{instance="b"}', values: 1x5}
      - {series: 'rankmesh_action_failures_in_a_row{instance="a"}', values: 0+2x5}
      - {series: 'rankmesh_action_failures_in_a_row{instance="b"}', values: 0 0 0 0 1 0}
      - {series: 'rankmesh_result_file_failures_in_a_row{instance="a"}', values: 0 1x4}
    alert_rule_test:
      - alertname: RankmeshProbeFailing
        eval_time: 4m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations: {summary: The probe on a has failed 4 times in a row.}
      - alertname: RankmeshActionFailing
        eval_time: 4m
        exp_alerts:
          - exp_labels: {instance: a, severity: critical}
            exp_annotations: {summary: "a cannot act on the winner: its --on-change command fails."}
      - alertname: RankmeshResultNotWritten
        eval_time: 4m
        exp_alerts:
          - exp_labels: {instance: a, severity: critical}
            exp_annotations: {summary: a cannot write its --result-file.}

  - name: the faulty node is named, and not the neighbour that holds it out
    interval: 1m
    input_series:
      - {series: 'rankmesh_neighbor_faulty{job="rankmesh", instance="a", neighbor="b"}', values: 1 stale}
      - series: 'rankmesh_neighbor_fault{job="rankmesh", instance="b", neighbor="a", cause="faulty"}'
        values: 1 stale
    alert_rule_test:
      - alertname: RankmeshFaultyNeighbor
        eval_time: 10m
        exp_alerts:
          - exp_labels: {job: rankmesh, neighbor: b, severity: critical}
            exp_annotations: {summary: "b sent what no sound node does, and was held out."}
      - {alertname: RankmeshFaultyNeighbor, eval_time: 17m}

  - name: winners that stay apart, but not while they keep changing
    interval: 1m
    input_series:
      - {series: 'rankmesh_winner{job="rankmesh", instance="a", rule="borda", item="x"}', values: 1x20}
      - {series: 'rankmesh_winner{job="rankmesh", instance="b", rule="borda", item="x"}', values: 1x20}
      - {series: 'rankmesh_winner{job="rankmesh", instance="c", rule="copeland", item="y"}', values: _ _ 1x18}
      - {series: 'rankmesh_switches_total{job="rankmesh", instance="c"}', values: 0+1x9 9x10}
    alert_rule_test:
      - {alertname: RankmeshWinnersDiffer, eval_time: 9m}
      - alertname: RankmeshWinnersDiffer
        eval_time: 15m
        exp_alerts:
          - exp_labels: {job: rankmesh, severity: critical}
            exp_annotations: {summary: "Nodes differ on the winner: 2 on x by borda. 1 on y by copeland."}

  - name: a quorum that most nodes lack, but not one that has just started
    interval: 1m
    input_series:
      - {series: 'rankmesh_has_quorum{job="rankmesh", instance="a"}', values: 1x9 0x9}
      - {series: 'rankmesh_has_quorum{job="rankmesh", instance="b"}', values: 1x9 0x9}
      - {series: 'rankmesh_has_quorum{job="rankmesh", instance="new"}', values: 0x19}
    alert_rule_test:
      - {alertname: RankmeshQuorumLost, eval_time: 14m}
      - alertname: RankmeshQuorumLost
        eval_time: 15m
        exp_alerts:
          - exp_labels: {job: rankmesh, severity: warning}
            exp_annotations: {summary: "Too few nodes have a ballot, so the winner cannot change."}

  - name: a stranded host and a failing item, with reasons that change
    interval: 1m
    input_series:
      - {series: 'rankmesh_winner{job="rankmesh", instance="a", rule="borda", item="x \"1\""}', values: 1x20}
      - {series: 'rankmesh_item_unusable{job="rankmesh", instance="a", item="x \"1\""}', values: 1x9 stale}
      - series: 'rankmesh_item_failed{job="rankmesh", instance="a", item="x \"1\"", reason="HTTP 503"}'
        values: 1x2 stale
      - series: 'rankmesh_item_failed{job="rankmesh", instance="a", item="x \"1\"", reason="HTTP 404"}'
        values: _x3 1x6 stale
      - {series: 'rankmesh_item_unusable{job="rankmesh", instance="a", item="y"}', values: 1x20}
      - {series: 'rankmesh_item_unusable{job="rankmesh", instance="b", item="y"}', values: 1x20}
      - {series: 'rankmesh_item_failed{job="rankmesh", instance="a", item="y", reason="radar"}', values: 1x20}
      - {series: 'rankmesh_item_failed{job="rankmesh", instance="b", item="y", reason="other"}', values: 1x20}
    alert_rule_test:
      - {alertname: RankmeshHostStranded, eval_time: 4m}
      - alertname: RankmeshHostStranded
        eval_time: 5m
        exp_alerts:
          - exp_labels: {job: rankmesh, instance: a, item: x "1", severity: critical}
            exp_annotations: {summary: 'a cannot use the winner, x "1": HTTP 404.'}
      - alertname: RankmeshItemFailing
        eval_time: 15m
        exp_alerts:
          - exp_labels: {job: rankmesh, item: "y", severity: info}
            exp_annotations: {summary: "y fails on 2 of the hosts: other. radar."}

  - name: a switch with its reason, and a raised margin
    interval: 1m
    input_series:
      - series: 'rankmesh_switch_age_seconds{job="rankmesh", instance="a", reason="x lost the lead"}'
        values: 0+60x20
      - {series: 'rankmesh_margin_factor{job="rankmesh", instance="a"}', values: 1x4 4x4}
    alert_rule_test:
      - alertname: RankmeshSwitched
        eval_time: 1m
        exp_alerts:
          - exp_labels: {job: rankmesh, reason: x lost the lead, severity: info}
            exp_annotations: {summary: "The winner has changed, since x lost the lead."}
      - {alertname: RankmeshSwitched, eval_time: 10m}
      - {alertname: RankmeshMarginRaised, eval_time: 4m}
      - alertname: RankmeshMarginRaised
        eval_time: 5m
        exp_alerts:
          - exp_labels: {job: rankmesh, severity: warning}
            exp_annotations: {summary: Repeated switches have raised the margin to 4 times its setting.}

  - name: a host that was searching when last seen, but not one that has found the fleet
    interval: 1m
    input_series:
      - {series: 'rankmesh_searching{job="rankmesh", instance="a"}', values: 0 1 stale}
      - {series: 'rankmesh_searching{job="rankmesh", instance="b"}', values: 0 1 1 0x9}
    alert_rule_test:
      - alertname: RankmeshSearching
        eval_time: 8m
        exp_alerts:
          - exp_labels: {job: rankmesh, instance: a, severity: warning}
            exp_annotations: {summary: "a has lost the fleet, and tries the items in turn."}
