# Prometheus rules for `krimpstream watch --metrics`. They expect the scrape job to be named "krimpstream".
groups:
  - name: krimpstream
    rules:
      - alert: KrimpstreamUnusual
        expr: krimpstream_alerts_firing > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} sees an unusual {{ $labels.subject }} of rows"
      - alert: KrimpstreamDown
        expr: up{job="krimpstream"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer, so its stream is not watched"
      - alert: KrimpstreamLagging
        expr: krimpstream_lag_seconds > 300
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is behind its input, so alerts come late"
      - alert: KrimpstreamSkippingRows
        expr: rate(krimpstream_rows_skipped_total[10m]) > 0.05 * rate(krimpstream_rows_read_total[10m])
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} leaves out over one line in twenty as malformed"
      - alert: KrimpstreamCheckpointOld
        expr: krimpstream_checkpoint_age_seconds > 900
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has not saved its state for 15 minutes"
      - alert: KrimpstreamUndelivered
        expr: krimpstream_undelivered_messages > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot deliver to {{ $labels.receiver }}"
