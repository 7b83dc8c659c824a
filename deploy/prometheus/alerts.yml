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

      # A busy fleet may never be settled, yet prove one result after another. Nodes of the first
      # release have only the second metric.
      - alert: RankmeshUnsettled
        expr: max by (job) (rankmesh_stale_seconds or rankmesh_unsettled_seconds) > 300
        labels: {severity: critical}
        annotations:
          summary: "A node has had no new proven ranking for {{ $value | humanizeDuration }}."

      # A node that is cut off misses all the others, so the least count is the largest group's.
      - alert: RankmeshVotersMissing
        expr: min by (job) (rankmesh_missing_nodes > 0)
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The ranking leaves out {{ $value }} of the listed nodes."

      # A position that has moved lately may only be a count ahead of the others, or behind.
      - alert: RankmeshDisagreement
        expr: |
          count by (job, rule) (
            stddev by (job, rule, item) (
              rankmesh_item_position
                and changes(rankmesh_item_position[5m]) == 0
                and on (job, instance, rule) rankmesh_settled == 1
            ) > 0.001
          )
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "Settled nodes give different {{ $labels.rule }} rankings."

      # Both ends of a link give this cause, so the end that restarts is not listened to.
      - alert: RankmeshHostRestarting
        expr: |
          count by (job, neighbor) (
            max_over_time(rankmesh_neighbor_fault{cause="restarting"}[2m])
              unless on (job, instance) changes(rankmesh_process_start_time_seconds[5m]) > 0
          )
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.neighbor }} keeps restarting or losing touch, and is held out of the count."

      - alert: RankmeshLinkStalled
        expr: max_over_time(rankmesh_neighbor_fault{cause="stalled"}[2m])
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.neighbor }} answers {{ $labels.instance }}, but their link carries no progress."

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

      - alert: RankmeshProbeFailing
        expr: rankmesh_probe_failures_in_a_row > 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "The probe on {{ $labels.instance }} has failed {{ $value }} times in a row."

      - alert: RankmeshActionFailing
        expr: rankmesh_action_failures_in_a_row > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot act on the winner: its --on-change command fails."

      - alert: RankmeshResultNotWritten
        expr: rankmesh_result_file_failures_in_a_row > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot write its --result-file."

      # A hold lasts a minute, and one is enough to act on.
      - alert: RankmeshFaultyNeighbor
        expr: count by (job, neighbor) (max_over_time(rankmesh_neighbor_faulty[15m]))
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.neighbor }} sent what no sound node does, and was held out."

      # While the winner keeps changing, one node may only be a count ahead of another.
      - alert: RankmeshWinnersDiffer
        expr: |
          count by (job) (
            count by (job, rule, item) (rankmesh_winner)
              unless on (job) sum by (job) (increase(rankmesh_switches_total[3m])) > 0
          ) > 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: >-
            Nodes differ on the winner:
            {{- range printf "count by (rule, item) (rankmesh_winner{job=%q})" $labels.job | query | sortByLabel "item" }}
            {{ .Value }} on {{ .Labels.item }} by {{ .Labels.rule }}.{{ end }}

      - alert: RankmeshQuorumLost
        expr: quantile by (job) (0.5, rankmesh_has_quorum) < 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Too few nodes have a ballot, so the winner cannot change.

      # The reason is looked up afterwards: as a label, each new one would start the wait again.
      - alert: RankmeshHostStranded
        expr: rankmesh_item_unusable and on (job, instance, item) rankmesh_winner
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: >-
            {{ $labels.instance }} cannot use the winner, {{ $labels.item }}:
            {{- range printf "rankmesh_item_failed{job=%q, instance=%q, item=%q}" $labels.job $labels.instance $labels.item | query }}
            {{ .Labels.reason }}.{{ end }}

      - alert: RankmeshItemFailing
        expr: count by (job, item) (rankmesh_item_unusable)
        for: 15m
        labels: {severity: info}
        annotations:
          summary: >-
            {{ $labels.item }} fails on {{ $value }} of the hosts:
            {{- range printf "count by (reason) (rankmesh_item_failed{job=%q, item=%q})" $labels.job $labels.item | query | sortByLabel "reason" }}
            {{ .Labels.reason }}.{{ end }}

      - alert: RankmeshSwitched
        expr: min by (job, reason) (rankmesh_switch_age_seconds) < 600
        labels: {severity: info}
        annotations:
          summary: "The winner has changed, since {{ $labels.reason }}."

      - alert: RankmeshMarginRaised
        expr: max by (job) (rankmesh_margin_factor) > 1
        labels: {severity: warning}
        annotations:
          summary: "Repeated switches have raised the margin to {{ $value }} times its setting."

      # A searching host is often out of Prometheus's reach too.
      - alert: RankmeshSearching
        expr: last_over_time(rankmesh_searching[15m]) == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has lost the fleet, and tries the items in turn."
