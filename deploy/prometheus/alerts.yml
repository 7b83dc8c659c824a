# Every node reports the whole cluster's state, so those alerts are reduced to one per job.
groups:
  - name: rankmesh
    rules:
      - alert: RankmeshNodeDown
        expr: up{job=~"rankmesh.*"} == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "Prometheus cannot reach {{ $labels.instance }}."

      - alert: RankmeshUnsettled
        expr: max by (job) (rankmesh_unsettled_seconds) > 300
        labels: {severity: critical}
        annotations:
          summary: "A node has had no proven ranking for {{ $value | humanizeDuration }}."

      # A node that is cut off misses all the others, so the least count is the largest group's.
      - alert: RankmeshVotersMissing
        expr: min by (job) (rankmesh_missing_nodes > 0)
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The ranking leaves out {{ $value }} of the listed nodes."

      - alert: RankmeshDisagreement
        expr: |
          count by (job, rule) (
              max by (job, rule, item) (rankmesh_item_position and on (job, instance, rule) rankmesh_settled == 1)
            != min by (job, rule, item) (rankmesh_item_position and on (job, instance, rule) rankmesh_settled == 1)
          )
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "Settled nodes give different {{ $labels.rule }} rankings."

      - alert: RankmeshLinkDown
        expr: rankmesh_neighbor_up == 0
        for: 15m
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.instance }} cannot reach its neighbour {{ $labels.neighbor }}."

      # The wait is longer than the window, so one burst, as at a restart, never fires it.
      - alert: RankmeshRefusals
        expr: increase(rankmesh_refusals_total[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps refusing requests: {{ $labels.reason }}."

      - alert: RankmeshDuplicateId
        expr: rankmesh_duplicate_ids > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Two processes claim the id of a neighbour of {{ $labels.instance }}."

      - alert: RankmeshReloadFailed
        expr: rankmesh_last_reload_successful == 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} refused its new files and runs on the old ones."

      - alert: RankmeshBallotNotKept
        expr: increase(rankmesh_ballot_changes_total{outcome="failed"}[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} could not write a new ballot to disk."
