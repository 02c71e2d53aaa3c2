global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yml]

alerting:
  alertmanagers:
    - static_configs:
        - targets: [alertmanager:9093]

scrape_configs:
  - job_name: gradecontrol
    honor_labels: true
    # Compose answers a service's name with every running replica's address.
    dns_sd_configs:
      - names: [ingest, estimator, optimizer, reconcile, gateway]
        type: A
        port: 9400
    relabel_configs:
      - source_labels: [__meta_dns_name]
        target_label: service
