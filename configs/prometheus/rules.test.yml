# promtool test rules configs/prometheus/rules.test.yml
rule_files: [rules.yml]
evaluation_interval: 1m

tests:
  - name: a job that stops publishing is stale, but one with an idle standby is not
    interval: 1m
    input_series:
      - series: 'streamproc_last_success_timestamp_seconds{job_name="stuck"}'
        values: 60x40
      - series: 'streamproc_interval_seconds{job_name="stuck"}'
        values: 300x40
      - series: 'streamproc_last_success_timestamp_seconds{job_name="fine", instance="active"}'
        values: 0+60x40
      - series: 'streamproc_last_success_timestamp_seconds{job_name="fine", instance="standby"}'
        values: 0x40
      - series: 'streamproc_interval_seconds{job_name="fine"}'
        values: 300x40
    promql_expr_test:
      - expr: sum by (job_name) (ALERTS{alertname="StreamprocEstimateStale", alertstate="firing"})
        eval_time: 20m
        exp_samples: []
      - expr: sum by (job_name) (ALERTS{alertname="StreamprocEstimateStale", alertstate="firing"})
        eval_time: 30m
        exp_samples: [{labels: '{job_name="stuck"}', value: 1}]

  - name: no service at all is stale too
    interval: 1m
    input_series:
      - series: 'up'
        values: 0x20
    promql_expr_test:
      - expr: sum by (job_name) (ALERTS{alertname="StreamprocEstimateStale", alertstate="firing"})
        eval_time: 15m
        exp_samples: [{labels: '{}', value: 1}]

  - name: a jump fires, and a rise within the error bars does not
    interval: 1m
    input_series:
      - series: 'streamproc_estimate_low{job_name="botnet"}'
        values: 90x19 400x10
      - series: 'streamproc_estimate_high{job_name="botnet"}'
        values: 110x19 500x10
      - series: 'streamproc_estimate_low{job_name="noisy"}'
        values: 20x19 200x10
      - series: 'streamproc_estimate_high{job_name="noisy"}'
        values: 250x19 900x10
    promql_expr_test:
      - expr: sum by (job_name) (ALERTS{alertname="StreamprocCountJumped", alertstate="firing"})
        eval_time: 19m
        exp_samples: []
      - expr: sum by (job_name) (ALERTS{alertname="StreamprocCountJumped", alertstate="firing"})
        eval_time: 21m
        exp_samples: [{labels: '{job_name="botnet"}', value: 1}]

  - name: an unbounded interval is wide, and an exact zero is not
    interval: 1m
    input_series:
      - series: 'streamproc_estimate{job_name="starved"}'
        values: 100x20
      - series: 'streamproc_estimate_low{job_name="starved"}'
        values: 10x20
      - series: 'streamproc_estimate_high{job_name="starved"}'
        values: Inf Inf Inf Inf Inf Inf Inf Inf Inf Inf Inf Inf Inf Inf Inf Inf Inf Inf Inf Inf Inf
      - series: 'streamproc_estimate{job_name="empty"}'
        values: 0x20
      - series: 'streamproc_estimate_low{job_name="empty"}'
        values: 0x20
      - series: 'streamproc_estimate_high{job_name="empty"}'
        values: 0x20
    promql_expr_test:
      - expr: sum by (job_name) (ALERTS{alertname="StreamprocIntervalWide", alertstate="firing"})
        eval_time: 10m
        exp_samples: []
      - expr: sum by (job_name) (ALERTS{alertname="StreamprocIntervalWide", alertstate="firing"})
        eval_time: 16m
        exp_samples: [{labels: '{job_name="starved"}', value: 1}]

  - name: malformed records fire, and self-loops do not
    interval: 1m
    input_series:
      - series: 'streamproc_skipped_records{job_name="keys", reason="malformed_key"}'
        values: 0x4 3x10
      - series: 'streamproc_skipped_records{job_name="loops", reason="self_loop"}'
        values: 50x15
      - series: 'streamproc_ingest_dead_letters_total{job_name="flows"}'
        values: 0x4 1+1x10
    promql_expr_test:
      - expr: sum by (job_name) (ALERTS{alertname="StreamprocRecordsSkipped", alertstate="firing"})
        eval_time: 3m
        exp_samples: []
      - expr: sum by (job_name) (ALERTS{alertname="StreamprocRecordsSkipped", alertstate="firing"})
        eval_time: 8m
        exp_samples: [{labels: '{job_name="flows"}', value: 1}, {labels: '{job_name="keys"}', value: 1}]

  - name: split edges fire
    interval: 1m
    input_series:
      - series: 'streamproc_split_edges{job_name="a"}'
        values: 0x4 2x5
    promql_expr_test:
      - expr: sum by (job_name) (ALERTS{alertname="StreamprocEdgesSplit", alertstate="firing"})
        eval_time: 3m
        exp_samples: []
      - expr: sum by (job_name) (ALERTS{alertname="StreamprocEdgesSplit", alertstate="firing"})
        eval_time: 6m
        exp_samples: [{labels: '{job_name="a"}', value: 1}]

  - name: failing checkpoints fire on the active replica alone
    interval: 1m
    input_series:
      - series: 'streamproc_checkpoint_failing{job_name="full"}'
        values: 1x10
      - series: 'streamproc_active{job_name="full"}'
        values: 1x10
      - series: 'streamproc_checkpoint_failing{job_name="deposed"}'
        values: 1x10
      - series: 'streamproc_active{job_name="deposed"}'
        values: 0x10
    promql_expr_test:
      - expr: sum by (job_name) (ALERTS{alertname="StreamprocCheckpointsFailing", alertstate="firing"})
        eval_time: 3m
        exp_samples: []
      - expr: sum by (job_name) (ALERTS{alertname="StreamprocCheckpointsFailing", alertstate="firing"})
        eval_time: 6m
        exp_samples: [{labels: '{job_name="full"}', value: 1}]
