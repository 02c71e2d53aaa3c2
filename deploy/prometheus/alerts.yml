# The services decide what is wrong at the mine; these rules pass that on, and watch the services.
# Test with: promtool test rules deploy/prometheus/alerts.test.yml
groups:
  - name: gradecontrol-mine
    rules:
      - alert: GradeControlAlert
        expr: max by (kind, subject, severity) (gradecontrol_alerts{acknowledged="false"}) > 0
        annotations:
          summary: "{{ $labels.kind }}: {{ $labels.subject }}. Read it and acknowledge it on the dashboard."

      - alert: GradeControlLoadsHeld
        expr: >
          sum(rate(gradecontrol_decisions_total{reason!~"dig_block|load_profit|diverted|rehandled"}[15m]))
          / sum(rate(gradecontrol_decisions_total[15m])) > 0.2
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "{{ $value | humanizePercentage }} of loads are going to the hold destination."

      - alert: GradeControlRejecting
        expr: sum by (service) (increase(gradecontrol_rejects_total[15m])) > 10
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.service }} is rejecting events. See `gradecontrol rejected`."

  - name: gradecontrol-services
    rules:
      # A stopped replica leaves DNS, so its `up` series vanishes instead of reading 0.
      - alert: GradeControlServiceDown
        expr: >
          label_replace(absent(up{job="gradecontrol", service="ingest"} == 1), "service", "ingest", "", "")
          or label_replace(absent(up{job="gradecontrol", service="estimator"} == 1), "service", "estimator", "", "")
          or label_replace(absent(up{job="gradecontrol", service="optimizer"} == 1), "service", "optimizer", "", "")
          or label_replace(absent(up{job="gradecontrol", service="reconcile"} == 1), "service", "reconcile", "", "")
          or label_replace(absent(up{job="gradecontrol", service="gateway"} == 1), "service", "gateway", "", "")
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "No replica of {{ $labels.service }} is running."

      - alert: GradeControlUnhealthy
        expr: min by (service) (gradecontrol_healthy) == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "A replica of {{ $labels.service }} is unhealthy. Its /healthz says why."

      - alert: GradeControlFailing
        expr: sum by (service) (increase(gradecontrol_failures_total[2m])) > 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.service }} keeps failing and retrying. See its log."

      - alert: GradeControlTrucksWaiting
        expr: >
          sum by (service, topic) (gradecontrol_lag_events{service="optimizer", topic=~"haulage|loads"}) > 20
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "{{ $value }} haulage events are waiting for {{ $labels.service }}."

      - alert: GradeControlBacklog
        expr: sum by (service, topic) (gradecontrol_lag_events) > 1000
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.service }} is {{ $value }} events behind on {{ $labels.topic }}."

      - alert: GradeControlOutboxStuck
        expr: max by (service) (gradecontrol_outbox_events) > 100
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.service }} cannot publish its results."

      - alert: GradeControlAlertsBlind
        expr: absent(gradecontrol_reconcile_watch_timestamp_seconds)
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "reconcile is not reporting, so the mine's alerts cannot reach Prometheus."
