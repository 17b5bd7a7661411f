# For `promtool test rules`. The instance "bad" has each fault from minute 10, and "good" stays just short of it.
rule_files: [../../krimpstream/runtime/alert_rules.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'krimpstream_alerts_firing{instance="bad", subject="mix"}', values: 0x9 1x30}
      - {series: 'krimpstream_alerts_firing{instance="good", subject="mix"}', values: 0x40}
      - {series: 'up{instance="bad", job="krimpstream"}', values: 1x9 0x30}
      - {series: 'up{instance="good", job="krimpstream"}', values: 1x10 0 1x30}
      - {series: 'up{instance="good", job="another"}', values: 0x40}
      - {series: 'krimpstream_lag_seconds{instance="bad"}', values: 0x9 400x30}
      - {series: 'krimpstream_lag_seconds{instance="good"}', values: 290x40}
      - {series: 'krimpstream_rows_read_total{instance="bad"}', values: 0+100x40}
      - {series: 'krimpstream_rows_skipped_total{instance="bad"}', values: 0x9 50+50x30}
      - {series: 'krimpstream_rows_read_total{instance="good"}', values: 0+100x40}
      - {series: 'krimpstream_rows_skipped_total{instance="good"}', values: 0+4x40}
      - {series: 'krimpstream_checkpoint_age_seconds{instance="bad"}', values: 5x9 60+60x30}
      - {series: 'krimpstream_checkpoint_age_seconds{instance="good"}', values: 890x40}
      - {series: 'krimpstream_undelivered_messages{instance="bad", receiver="webhook 1"}', values: 0x9 2x30}
      - {series: 'krimpstream_undelivered_messages{instance="good", receiver="webhook 1"}', values: 0x9 1x3 0x30}
    promql_expr_test:
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 9m
        exp_samples: []
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 11m
        exp_samples:
          - {labels: '{alertname="KrimpstreamUnusual", instance="bad"}', value: 1}
      - expr: count by (alertname, instance) (count_over_time(ALERTS{alertstate="firing"}[30m]))
        eval_time: 30m
        exp_samples:
          - {labels: '{alertname="KrimpstreamUnusual", instance="bad"}', value: 1}
          - {labels: '{alertname="KrimpstreamDown", instance="bad"}', value: 1}
          - {labels: '{alertname="KrimpstreamLagging", instance="bad"}', value: 1}
          - {labels: '{alertname="KrimpstreamSkippingRows", instance="bad"}', value: 1}
          - {labels: '{alertname="KrimpstreamCheckpointOld", instance="bad"}', value: 1}
          - {labels: '{alertname="KrimpstreamUndelivered", instance="bad"}', value: 1}
    alert_rule_test:
      - alertname: KrimpstreamUnusual
        eval_time: 10m
        exp_alerts:
          - exp_labels: {instance: bad, subject: mix, severity: critical}
            exp_annotations: {summary: bad sees an unusual mix of rows}
