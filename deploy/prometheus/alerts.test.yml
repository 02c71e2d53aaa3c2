rule_files: [alerts.yml]
evaluation_interval: 1m
tests:
  - name: an alert fires once for two replicas, until it is acknowledged
    interval: 1m
    input_series:
      - series: gradecontrol_alerts{instance="a", kind="drift", subject="F1 low", severity="warning", acknowledged="false"}
        values: 1x4 stale
      - series: gradecontrol_alerts{instance="b", kind="drift", subject="F1 low", severity="warning", acknowledged="false"}
        values: 1x4 stale
      - series: gradecontrol_alerts{instance="a", kind="drift", subject="F1 low", severity="warning", acknowledged="true"}
        values: _x5 1x5
    alert_rule_test:
      - eval_time: 2m
        alertname: GradeControlAlert
        exp_alerts:
          - exp_labels: {kind: drift, subject: F1 low, severity: warning}
            exp_annotations:
              summary: "drift: F1 low. Read it and acknowledge it on the dashboard."
      - {eval_time: 8m, alertname: GradeControlAlert}

  - name: held loads and rejects
    interval: 1m
    input_series:
      - {series: 'gradecontrol_decisions_total{destination="waste", reason="dig_block"}', values: 0+3x60}
      - {series: 'gradecontrol_decisions_total{destination="hold", reason="no_limits"}', values: 0x20 1+1x40}
      - {series: 'gradecontrol_rejects_total{service="ingest"}', values: 0x20 2+2x40}
    alert_rule_test:
      - {eval_time: 20m, alertname: GradeControlLoadsHeld}
      - {eval_time: 20m, alertname: GradeControlRejecting}
      - eval_time: 55m
        alertname: GradeControlLoadsHeld
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: 25% of loads are going to the hold destination.}
      - eval_time: 55m
        alertname: GradeControlRejecting
        exp_alerts:
          - exp_labels: {severity: warning, service: ingest}
            exp_annotations: {summary: ingest is rejecting events. See `gradecontrol rejected`.}

  - name: a service is down when its last replica fails or vanishes
    interval: 1m
    input_series:
      - {series: 'up{job="gradecontrol", service="ingest", instance="a"}', values: 1x4 0x20}
      - {series: 'up{job="gradecontrol", service="ingest", instance="b"}', values: 1x25}
      - {series: 'up{job="gradecontrol", service="estimator"}', values: 1x9 0x15}
      - {series: 'up{job="gradecontrol", service="optimizer"}', values: 1x25}
      - {series: 'up{job="gradecontrol", service="reconcile"}', values: 1x9 stale}
      - {series: 'up{job="gradecontrol", service="gateway"}', values: 1x25}
      - {series: gradecontrol_reconcile_watch_timestamp_seconds, values: 0+60x9 stale}
    alert_rule_test:
      - {eval_time: 9m, alertname: GradeControlServiceDown}
      - {eval_time: 9m, alertname: GradeControlAlertsBlind}
      - eval_time: 12m
        alertname: GradeControlServiceDown
        exp_alerts:
          - exp_labels: {severity: critical, service: estimator}
            exp_annotations: {summary: No replica of estimator is running.}
          - exp_labels: {severity: critical, service: reconcile}
            exp_annotations: {summary: No replica of reconcile is running.}
      - eval_time: 16m
        alertname: GradeControlAlertsBlind
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: reconcile is not reporting, so the mine's alerts cannot reach Prometheus.

  - name: a passing fault is quiet, and a lasting one is not
    interval: 1m
    input_series:
      - {series: 'gradecontrol_healthy{service="optimizer"}', values: 1 0 1x8 0x20}
      - {series: 'gradecontrol_failures_total{service="optimizer"}', values: 0 1x9 2+30x20}
      - {series: 'gradecontrol_lag_events{service="optimizer", topic="loads"}', values: 0 50 0x8 2000x20}
      - {series: 'gradecontrol_outbox_events{service="optimizer"}', values: 0 500 0x8 500x20}
    alert_rule_test:
      - {eval_time: 2m, alertname: GradeControlUnhealthy}
      - {eval_time: 2m, alertname: GradeControlFailing}
      - {eval_time: 1m, alertname: GradeControlTrucksWaiting}
      - {eval_time: 15m, alertname: GradeControlBacklog}
      - {eval_time: 2m, alertname: GradeControlOutboxStuck}
      - eval_time: 25m
        alertname: GradeControlUnhealthy
        exp_alerts:
          - exp_labels: {severity: critical, service: optimizer}
            exp_annotations: {summary: A replica of optimizer is unhealthy. Its /healthz says why.}
      - eval_time: 25m
        alertname: GradeControlFailing
        exp_alerts:
          - exp_labels: {severity: critical, service: optimizer}
            exp_annotations: {summary: optimizer keeps failing and retrying. See its log.}
      - eval_time: 25m
        alertname: GradeControlTrucksWaiting
        exp_alerts:
          - exp_labels: {severity: critical, service: optimizer, topic: loads}
            exp_annotations: {summary: 2000 haulage events are waiting for optimizer.}
      - eval_time: 25m
        alertname: GradeControlBacklog
        exp_alerts:
          - exp_labels: {severity: warning, service: optimizer, topic: loads}
            exp_annotations: {summary: optimizer is 2000 events behind on loads.}
      - eval_time: 25m
        alertname: GradeControlOutboxStuck
        exp_alerts:
          - exp_labels: {severity: critical, service: optimizer}
            exp_annotations: {summary: optimizer cannot publish its results.}
