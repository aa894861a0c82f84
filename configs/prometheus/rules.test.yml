# promtool test rules configs/prometheus/rules.test.yml
rule_files: [rules.yml]
evaluation_interval: 1m

tests:
  - name: findings page at once, through a failover, with a link to the external URL
    interval: 1m
    input_series:
      - series: 'streamproc_findings_open{job_name="office", instance="a:9464"}'
        values: 0x4 2x10 stale
      - series: 'streamproc_findings_open{job_name="office", instance="b:9464"}'
        values: _x16 1x4 0x10
      - series: 'streamproc_page_info{job_name="office", url="https://flows.example/"}'
        values: 1x30
      - series: 'streamproc_notification_failing{job_name="office", receiver="webhook-1"}'
        values: 0x30
    alert_rule_test:
      - {eval_time: 4m, alertname: StreamprocFindingsOpen, exp_alerts: []}
      - eval_time: 5m
        alertname: StreamprocFindingsOpen
        exp_alerts: &found
          - exp_labels: {job_name: office, severity: critical}
            exp_annotations:
              summary: Some hosts' new edges are far beyond their own past. The page names them.
              page: https://flows.example/
      - {eval_time: 16m, alertname: StreamprocFindingsOpen, exp_alerts: *found}
      - {eval_time: 23m, alertname: StreamprocFindingsOpen, exp_alerts: []}

  - name: the rule pages only if no Alertmanager peer takes the findings directly
    interval: 1m
    input_series:
      - series: 'streamproc_findings_open{job_name="office", instance="a"}'
        values: 1x30
      - series: 'streamproc_page_info{job_name="office", url="https://flows.example/"}'
        values: 1x30
      - series: 'streamproc_notification_failing{job_name="office", instance="a", receiver="alertmanager-1"}'
        values: 1x30
      - series: 'streamproc_notification_failing{job_name="office", instance="a", receiver="alertmanager-2"}'
        values: 0x9 1x20
      - series: 'streamproc_notification_failing{job_name="office", instance="standby", receiver="alertmanager-2"}'
        values: 0x30
    alert_rule_test:
      - {eval_time: 9m, alertname: StreamprocFindingsOpen, exp_alerts: []}
      - {eval_time: 10m, alertname: StreamprocFindingsOpen, exp_alerts: *found}
    promql_expr_test:
      - expr: sum by (receiver) (ALERTS{alertname="StreamprocNotificationsFailing", alertstate="firing"})
        eval_time: 9m
        exp_samples: [{labels: '{receiver="alertmanager-1"}', value: 1}]

  - name: findings that stay off warn, even through restarts, but a warm-up does not
    interval: 1m
    input_series:
      - series: 'streamproc_findings_on{job_name="restarts"}'
        values: 0x19 stale _x9 0x60
      - series: 'streamproc_findings_warm_up_seconds{job_name="restarts"}'
        values: 1440x19 stale _x9 1440x60
      - series: 'streamproc_window_seconds{job_name="restarts"}'
        values: 60x19 stale _x9 60x60
      - series: 'streamproc_findings_on{job_name="relearns"}'
        values: 0x24 1x9 0x55
      - series: 'streamproc_findings_warm_up_seconds{job_name="relearns"}'
        values: 1440x90
      - series: 'streamproc_window_seconds{job_name="relearns"}'
        values: 60x90
    promql_expr_test:
      - expr: &off sum by (job_name) (ALERTS{alertname="StreamprocFindingsOff", alertstate="firing"})
        eval_time: 38m
        exp_samples: []
      - expr: *off
        eval_time: 42m
        exp_samples: [{labels: '{job_name="restarts"}', value: 1}]
      - expr: *off
        eval_time: 68m
        exp_samples: [{labels: '{job_name="restarts"}', value: 1}]
      - expr: *off
        eval_time: 73m
        exp_samples: [{labels: '{job_name="restarts"}', value: 1}, {labels: '{job_name="relearns"}', value: 1}]

  - name: a large group with new hubs warns at once, through a failover, until it has gone
    interval: 1m
    input_series:
      - series: 'streamproc_group_cycles{job_name="office", hubs="new", instance="a:9464"}'
        values: 0x4 130000x10 stale
      - series: 'streamproc_baseline_learnt{job_name="office", instance="a:9464"}'
        values: 1x15 stale
      - series: 'streamproc_active{job_name="office", instance="a:9464"}'
        values: 1x15 stale
      - series: 'streamproc_group_cycles{job_name="office", hubs="new", instance="b:9464"}'
        values: _x16 130000x48 0x10
      - series: 'streamproc_baseline_learnt{job_name="office", instance="b:9464"}'
        values: _x16 1x60
      - series: 'streamproc_active{job_name="office", instance="b:9464"}'
        values: 0x15 1x60
    alert_rule_test:
      - {eval_time: 4m, alertname: StreamprocNewGroup, exp_alerts: []}
      - eval_time: 5m
        alertname: StreamprocNewGroup
        exp_alerts:
          - exp_labels: &warned {job_name: office, severity: warning}
            exp_annotations:
              summary: &who Many hosts have begun to share hubs that were never seen before.
              page: http://a:9464/
      - eval_time: 16m
        alertname: StreamprocNewGroup
        exp_alerts: &second [{exp_labels: *warned, exp_annotations: {summary: *who, page: "http://b:9464/"}}]
      - {eval_time: 64m, alertname: StreamprocNewGroup, exp_alerts: *second}
      - {eval_time: 67m, alertname: StreamprocNewGroup, exp_alerts: []}

  - name: no warning for known hubs, for two new servers in a small office, or while learning
    interval: 1m
    input_series:
      - series: 'streamproc_group_cycles{job_name="known", hubs="known"}'
        values: 9000000x10
      - series: 'streamproc_baseline_learnt{job_name="known"}'
        values: 1x10
      - series: 'streamproc_group_cycles{job_name="small", hubs="new"}'
        values: 1770x10
      - series: 'streamproc_baseline_learnt{job_name="small"}'
        values: 1x10
      - series: 'streamproc_group_cycles{job_name="learning", hubs="new"}'
        values: 130000x10
      - series: 'streamproc_baseline_learnt{job_name="learning"}'
        values: 0x10
    alert_rule_test:
      - {eval_time: 9m, alertname: StreamprocNewGroup, exp_alerts: []}

  - name: a full filter warns
    interval: 1m
    input_series:
      - series: 'streamproc_baseline_false_positive_rate{job_name="full"}'
        values: 0.05x20
      - series: 'streamproc_baseline_false_positive_rate{job_name="fine"}'
        values: 0.001x20
    promql_expr_test:
      - expr: sum by (job_name) (ALERTS{alertname="StreamprocBaselineFull", alertstate="firing"})
        eval_time: 18m
        exp_samples: [{labels: '{job_name="full"}', value: 1}]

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

  - name: the jump alert stays quiet at start-up, while a window of an hour or of three fills
    interval: 1m
    input_series:
      - series: 'streamproc_estimate_low{job_name="hour"}'
        values: 0x4 1+3x19 60+11x19 300+35x19 1000x240
      - series: 'streamproc_estimate_high{job_name="hour"}'
        values: 0x4 1+3x19 60+11x19 300+35x19 1000x240
      - series: 'streamproc_estimate_low{job_name="three"}'
        values: 0x4 1+1x59 60+4x59 300+12x59 1020x120
      - series: 'streamproc_estimate_high{job_name="three"}'
        values: 0x4 1+1x59 60+4x59 300+12x59 1020x120
      - series: 'streamproc_window_seconds{job_name="three"}'
        values: 10800x305
    promql_expr_test:
      - expr: count_over_time(ALERTS{alertname="StreamprocCountJumped"}[1d])
        eval_time: 5h
        exp_samples: []

  - name: the jump alert stays quiet after an outage, whether the count was 0 or absent
    interval: 1m
    input_series:
      - series: 'streamproc_estimate_low{job_name="zero"}'
        values: 1000x90 0x120 100+100x8 1000x80
      - series: 'streamproc_estimate_high{job_name="zero"}'
        values: 1000x90 0x120 100+100x8 1000x80
      - series: 'streamproc_estimate_low{job_name="absent"}'
        values: 1000x90 stale _x120 1000x88
      - series: 'streamproc_estimate_high{job_name="absent"}'
        values: 1000x90 stale _x120 1000x88
    promql_expr_test:
      - expr: count_over_time(ALERTS{alertname="StreamprocCountJumped"}[1d])
        eval_time: 5h
        exp_samples: []

  - name: the jump alert holds while the botnet goes on, and a rise within the error bars is none
    interval: 1m
    input_series:
      - series: 'streamproc_estimate_low{job_name="botnet"}'
        values: 90x119 400x360 90x20
      - series: 'streamproc_estimate_high{job_name="botnet"}'
        values: 110x119 500x360 110x20
      - series: 'streamproc_estimate_low{job_name="noisy"}'
        values: 20x119 200x380
      - series: 'streamproc_estimate_high{job_name="noisy"}'
        values: 250x119 900x380
    promql_expr_test:
      - expr: sum by (job_name) (ALERTS{alertname="StreamprocCountJumped", alertstate="firing"})
        eval_time: 119m
        exp_samples: []
      - expr: sum by (job_name) (ALERTS{alertname="StreamprocCountJumped", alertstate="firing"})
        eval_time: 121m
        exp_samples: [{labels: '{job_name="botnet"}', value: 1}]
      - expr: sum by (job_name) (ALERTS{alertname="StreamprocCountJumped", alertstate="firing"})
        eval_time: 150m
        exp_samples: [{labels: '{job_name="botnet"}', value: 1}]
      - expr: sum by (job_name) (ALERTS{alertname="StreamprocCountJumped", alertstate="firing"})
        eval_time: 8h
        exp_samples: [{labels: '{job_name="botnet"}', value: 1}]
      - expr: sum by (job_name) (ALERTS{alertname="StreamprocCountJumped", alertstate="firing"})
        eval_time: 485m
        exp_samples: []

  - name: the jump alert fires for a 13-fold rise over an hour
    interval: 1m
    input_series:
      - series: 'streamproc_estimate_low{job_name="slow"}'
        values: 1000x119 1000+45x19 1900+150x19 4900+405x20 13000x60
      - series: 'streamproc_estimate_high{job_name="slow"}'
        values: 1000x119 1000+45x19 1900+150x19 4900+405x20 13000x60
    promql_expr_test:
      - expr: sum by (job_name) (ALERTS{alertname="StreamprocCountJumped", alertstate="firing"})
        eval_time: 125m
        exp_samples: []
      - expr: sum by (job_name) (ALERTS{alertname="StreamprocCountJumped", alertstate="firing"})
        eval_time: 145m
        exp_samples: [{labels: '{job_name="slow"}', value: 1}]
      - expr: sum by (job_name) (ALERTS{alertname="StreamprocCountJumped", alertstate="firing"})
        eval_time: 4h
        exp_samples: [{labels: '{job_name="slow"}', value: 1}]

  - name: one dead serve among several jobs fires
    interval: 1m
    input_series:
      - series: 'streamproc_interval_seconds{job_name="dead"}'
        values: 300x10 stale
      - series: 'streamproc_interval_seconds{job_name="alive"}'
        values: 300x30
    promql_expr_test:
      - expr: sum by (job_name) (ALERTS{alertname="StreamprocServeDown", alertstate="firing"})
        eval_time: 12m
        exp_samples: []
      - expr: sum by (job_name) (ALERTS{alertname="StreamprocServeDown", alertstate="firing"})
        eval_time: 15m
        exp_samples: [{labels: '{job_name="dead"}', value: 1}]

  - name: a dead ingest fires
    interval: 1m
    input_series:
      - series: 'streamproc_ingest_messages_total{job_name="dead"}'
        values: 0+9x10 stale
      - series: 'streamproc_ingest_messages_total{job_name="alive"}'
        values: 0+9x30
    promql_expr_test:
      - expr: sum by (job_name) (ALERTS{alertname="StreamprocIngestDown", alertstate="firing"})
        eval_time: 12m
        exp_samples: []
      - expr: sum by (job_name) (ALERTS{alertname="StreamprocIngestDown", alertstate="firing"})
        eval_time: 15m
        exp_samples: [{labels: '{job_name="dead"}', value: 1}]

  - name: old edges fire within eight minutes, unless there is no window to drain
    interval: 1m
    input_series:
      - series: 'streamproc_newest_edge_age_seconds{job_name="starved"}'
        values: 30x4 30+60x10
      - series: 'streamproc_window_seconds{job_name="starved"}'
        values: 3600x15
      - series: 'streamproc_newest_edge_age_seconds{job_name="fed"}'
        values: 70x15
      - series: 'streamproc_window_seconds{job_name="fed"}'
        values: 240x15
      - series: 'streamproc_newest_edge_age_seconds{job_name="static"}'
        values: 9000+60x15
      - series: 'streamproc_window_seconds{job_name="static"}'
        values: Inf Inf Inf Inf Inf Inf Inf Inf Inf Inf Inf Inf Inf Inf Inf Inf
    promql_expr_test:
      - expr: sum by (job_name) (ALERTS{alertname="StreamprocEdgesStale", alertstate="firing"})
        eval_time: 6m
        exp_samples: []
      - expr: sum by (job_name) (ALERTS{alertname="StreamprocEdgesStale", alertstate="firing"})
        eval_time: 12m
        exp_samples: [{labels: '{job_name="starved"}', value: 1}]

  - name: a stuck or far-behind ingest fires, and a busy or idle one does not
    interval: 1m
    input_series:
      - series: 'streamproc_ingest_lag_messages{job_name="stuck"}'
        values: 40x20
      - series: 'streamproc_ingest_messages_total{job_name="stuck"}'
        values: 0x20
      - series: 'streamproc_ingest_lag_messages{job_name="behind"}'
        values: 900000x20
      - series: 'streamproc_ingest_messages_total{job_name="behind"}'
        values: 0+60000x20
      - series: 'streamproc_ingest_lag_messages{job_name="busy"}'
        values: 20000x20
      - series: 'streamproc_ingest_messages_total{job_name="busy"}'
        values: 0+60000x20
      - series: 'streamproc_ingest_lag_messages{job_name="idle"}'
        values: 0x20
      - series: 'streamproc_ingest_messages_total{job_name="idle"}'
        values: 0x20
    promql_expr_test:
      - expr: sum by (job_name) (ALERTS{alertname="StreamprocIngestLagging", alertstate="firing"})
        eval_time: 3m
        exp_samples: []
      - expr: sum by (job_name) (ALERTS{alertname="StreamprocIngestLagging", alertstate="firing"})
        eval_time: 12m
        exp_samples: [{labels: '{job_name="behind"}', value: 1}, {labels: '{job_name="stuck"}', value: 1}]

  - name: a feed with no edges fires, and one of repeats alone does not
    interval: 1m
    input_series:
      - series: 'streamproc_ingest_messages_total{job_name="barren"}'
        values: 0+50x10
      - series: 'streamproc_ingest_edges_written_total{job_name="barren"}'
        values: 0x10
      - series: 'streamproc_ingest_repeats_suppressed_total{job_name="barren"}'
        values: 0x10
      - series: 'streamproc_ingest_messages_total{job_name="steady"}'
        values: 0+50x10
      - series: 'streamproc_ingest_edges_written_total{job_name="steady"}'
        values: 0x10
      - series: 'streamproc_ingest_repeats_suppressed_total{job_name="steady"}'
        values: 0+50x10
    promql_expr_test:
      - expr: sum by (job_name) (ALERTS{alertname="StreamprocFeedHasNoEdges", alertstate="firing"})
        eval_time: 1m
        exp_samples: []
      - expr: sum by (job_name) (ALERTS{alertname="StreamprocFeedHasNoEdges", alertstate="firing"})
        eval_time: 6m
        exp_samples: [{labels: '{job_name="barren"}', value: 1}]

  - name: future times fire
    interval: 1m
    input_series:
      - series: 'streamproc_ingest_future_times_total{job_name="a"}'
        values: 0x4 3x5
    promql_expr_test:
      - expr: sum by (job_name) (ALERTS{alertname="StreamprocFutureTimes", alertstate="firing"})
        eval_time: 3m
        exp_samples: []
      - expr: sum by (job_name) (ALERTS{alertname="StreamprocFutureTimes", alertstate="firing"})
        eval_time: 6m
        exp_samples: [{labels: '{job_name="a"}', value: 1}]

  - name: a loss fires for 15 minutes, even if it came before the first scrape
    interval: 1m
    input_series:
      - series: 'streamproc_ingest_last_incident_timestamp_seconds{job_name="a", reason="retention"}'
        values: 0x20
    promql_expr_test:
      - expr: sum by (reason) (ALERTS{alertname="StreamprocFlowsAffected", alertstate="firing"})
        eval_time: 1m
        exp_samples: [{labels: '{reason="retention"}', value: 1}]
      - expr: sum by (reason) (ALERTS{alertname="StreamprocFlowsAffected", alertstate="firing"})
        eval_time: 17m
        exp_samples: []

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
