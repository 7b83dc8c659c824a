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
