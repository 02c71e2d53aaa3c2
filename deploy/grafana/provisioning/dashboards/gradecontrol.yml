apiVersion: 1
providers:
  - name: gradecontrol
    type: file
    options:
      path: /etc/grafana/dashboards
