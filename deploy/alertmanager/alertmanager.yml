# Passes Prometheus's alerts on. The services cannot report their own death, and this can.
route:
  receiver: operations
  group_by: [alertname, service, kind]
  group_wait: 10s
  repeat_interval: 4h

# Compose adds ALERT_WEBHOOK_URL to the last receiver. There are also ones for mail, Slack and Teams.
receivers:
  - name: operations
