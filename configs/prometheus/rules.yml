# Each rule aggregates by job_name, so that a failover between replicas does not fire it.
groups:
  - name: streamproc
    rules:
      # Needs `baseline`. The minute bridges a failover. While `serve` posts its findings to an
      # Alertmanager itself, with their hosts, this rule is quiet. It takes over if that fails.
      - alert: StreamprocFindingsOpen
        expr: |
          max by (job_name) (max_over_time(streamproc_findings_open[1m])) > 0
          unless on (job_name) max by (job_name, receiver) (
            max_over_time(streamproc_notification_failing{receiver=~"alertmanager-.+"}[1m])
          ) == 0
        labels:
          severity: critical
        annotations:
          summary: Some hosts' new edges are far beyond their own past. The page names them.
          # The setting `external_url` or, without it, the address at which the job is scraped.
          page: &page >-
            {{ with printf "streamproc_page_info{job_name='%s'}" $labels.job_name | query -}}
            {{ . | first | label "url" -}}
            {{ else -}}
            {{ with printf "streamproc_active{job_name='%s'} == 1" $labels.job_name | query -}}
            http://{{ . | first | label "instance" }}/{{ end }}{{ end }}

      # When findings were last on or, for a new job, when it was first seen. Prometheus keeps this
      # clock, so that a service which loses its history at each restart cannot reset it.
      - record: job_name:streamproc_findings_on:last_timestamp
        expr: |
          (
            (max by (job_name) (streamproc_findings_on) == 1) * time()
            or last_over_time(job_name:streamproc_findings_on:last_timestamp[1d])
            or max by (job_name) (streamproc_findings_warm_up_seconds) * 0 + time()
          ) and on (job_name) streamproc_findings_warm_up_seconds

      # History is recorded for whole windows, so the warm-up may take two more.
      - alert: StreamprocFindingsOff
        expr: |
          time() - job_name:streamproc_findings_on:last_timestamp
            > max by (job_name) (streamproc_findings_warm_up_seconds + 2 * streamproc_window_seconds)
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: Findings have been off for longer than the warm-up. The log of serve says why.

      - alert: StreamprocNotificationsFailing
        expr: |
          max by (job_name, receiver) (max_over_time(streamproc_notification_failing[1m])) > 0
          or sum by (job_name, receiver) (increase(streamproc_notifications_dropped_total[15m])) > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: Findings do not reach a receiver. The log of serve says why.

      # Needs `baseline` and `groups`. 5 hubs with 64 members make 20,000 four-cycles, and so do 2
      # hubs with 201; two new servers in a small office stay below.
      - alert: StreamprocNewGroup
        expr: |
          max by (job_name) (max_over_time(streamproc_group_cycles{hubs="new"}[1m])) >= 20000
          and max by (job_name) (min_over_time(streamproc_baseline_learnt[1m])) == 1
        labels:
          severity: warning
        annotations:
          summary: Many hosts have begun to share hubs that were never seen before.
          page: *page

      - alert: StreamprocBaselineFull
        expr: max by (job_name) (streamproc_baseline_false_positive_rate) > 0.01
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: The baseline's filter is full, and hides new edges. Raise `baseline_edges`.

      - alert: StreamprocEstimateStale
        expr: |
          time() - max by (job_name) (streamproc_last_success_timestamp_seconds)
            > 3 * max by (job_name) (streamproc_interval_seconds)
          or absent(streamproc_last_success_timestamp_seconds)
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: No estimate has been published or confirmed for three intervals.

      # A job that is retired goes on alerting for a day: silence it.
      - alert: StreamprocServeDown
        expr: |
          count by (job_name) (last_over_time(streamproc_interval_seconds[1d]))
            unless count by (job_name) (streamproc_interval_seconds)
        for: 3m
        labels:
          severity: critical
        annotations:
          summary: No replica of this job's `serve` is scraped.

      - alert: StreamprocIngestDown
        expr: |
          count by (job_name) (last_over_time(streamproc_ingest_messages_total[1d]))
            unless count by (job_name) (streamproc_ingest_messages_total)
        for: 3m
        labels:
          severity: critical
        annotations:
          summary: No copy of this job's `ingest --follow` is scraped.

      # Raise the 300 s if the topic is fed from files, at longer intervals.
      - alert: StreamprocEdgesStale
        expr: |
          min by (job_name) (streamproc_newest_edge_age_seconds)
            > clamp(min by (job_name) (streamproc_window_seconds < Inf) / 2, 120, 300)
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: No recent edge has come, so the window is draining. Check ingest and the exporters.

      # Either nothing is committed, or the backlog is more than five minutes' work.
      - alert: StreamprocIngestLagging
        expr: |
          sum by (job_name) (streamproc_ingest_lag_messages)
            > 300 * sum by (job_name) (rate(streamproc_ingest_messages_total[5m]))
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: Ingest is stuck or over five minutes behind, so the estimate misses recent flows.

      - alert: StreamprocFeedHasNoEdges
        expr: |
          sum by (job_name) (rate(streamproc_ingest_messages_total[5m])) > 0
          unless sum by (job_name) (
            rate(streamproc_ingest_edges_written_total[5m])
              + rate(streamproc_ingest_repeats_suppressed_total[5m])
          ) > 0
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: Messages come, and none is an edge. The log of ingest gives the cause.

      - alert: StreamprocFutureTimes
        expr: sum by (job_name) (increase(streamproc_ingest_future_times_total[15m])) > 0
        labels:
          severity: warning
        annotations:
          summary: Flows are dated in the future. Check the exporters' clocks and time zones.

      - alert: StreamprocFlowsAffected
        expr: |
          time() - max by (job_name, reason) (
            streamproc_ingest_last_incident_timestamp_seconds{reason!~"future_time|malformed"}
          ) < 900
        labels:
          severity: warning
        annotations:
          summary: Flows were lost or misdated ({{ $labels.reason }}). The result's warnings say how many.

      - alert: StreamprocIntervalWide
        expr: |
          max by (job_name) (streamproc_estimate_high - streamproc_estimate_low)
            > 0.5 * max by (job_name) (streamproc_estimate)
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: The 95% interval is wider than half the estimate. Raise the budget.

      # Self-loops and records outside the window are skipped too, but that is as it should be.
      - alert: StreamprocRecordsSkipped
        expr: |
          sum by (job_name) (streamproc_skipped_records{reason=~"malformed_key|no_time"}) > 0
          or sum by (job_name) (increase(streamproc_ingest_dead_letters_total[15m])) > 0
        labels:
          severity: warning
        annotations:
          summary: Malformed records are being left out. See the dead letters, or run `doctor`.

      - alert: StreamprocEdgesSplit
        expr: max by (job_name) (streamproc_split_edges) > 0
        labels:
          severity: warning
        annotations:
          summary: Some edges are in several partitions, so deletions are missed. Run `doctor`.

      - alert: StreamprocCheckpointsFailing
        expr: max by (job_name) (streamproc_checkpoint_failing * streamproc_active) > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: Checkpoints cannot be written, so a restart would begin its run again.

  # The count against its usual level. The baseline is the 90th percentile of the last day, which a
  # quiet night or an outage cannot lower. It leaves out the last 15 minutes and all the time in
  # which the alert fired, so neither a slow rise nor a long attack becomes the usual.
  - name: streamproc-baseline
    interval: 1m  # the warm-up counts samples as minutes
    rules:
      - record: job_name:streamproc_estimate_high:usual
        expr: |
          max by (job_name) (streamproc_estimate_high < Inf)
            unless on (job_name) streamproc_live_edges == 0
            unless on (job_name) ALERTS{alertname=~"StreamprocCountJumped|StreamprocEdgesStale"}

      # The warm-up is an hour, or the window if that is longer, as a new window takes that to fill.
      - record: job_name:streamproc_estimate_high:baseline
        expr: |
          quantile_over_time(0.9, job_name:streamproc_estimate_high:usual[1d] offset 15m)
          and count_over_time(job_name:streamproc_estimate_high:usual[1d] offset 15m) >= 60
          unless count_over_time(job_name:streamproc_estimate_high:usual[1d] offset 15m)
            < clamp_max(max by (job_name) (streamproc_window_seconds < Inf) / 60, 1380)

      - alert: StreamprocCountJumped
        expr: |
          max by (job_name) (streamproc_estimate_low)
            > 2 * clamp_min(job_name:streamproc_estimate_high:baseline, 10)
        labels:
          severity: warning
        annotations:
          summary: Four-cycles are at over twice their usual level. The page's top hosts say who.
