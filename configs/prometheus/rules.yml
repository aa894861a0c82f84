# Each rule aggregates by job_name, so that a failover between replicas does not fire it.
groups:
  - name: streamproc
    rules:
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

      # The intervals must be well apart: exact results have none, and drift a little all day.
      - alert: StreamprocCountJumped
        expr: |
          max by (job_name) (streamproc_estimate_low)
            > 1.5 * max by (job_name) (max_over_time(streamproc_estimate_high[5m] offset 5m))
        labels:
          severity: critical
        annotations:
          summary: Four-cycles have jumped beyond the error bars. The result's `top` says who.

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
