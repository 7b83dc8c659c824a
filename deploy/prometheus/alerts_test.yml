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

  - name: one alert for a cluster that stays unsettled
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
            exp_annotations: {summary: A node has had no proven ranking for 6m 0s.}
      - {alertname: RankmeshUnsettled, eval_time: 8m}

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
