apiVersion: 1
providers:
  - name: shiftwatch
    type: file
    options:
      path: /var/lib/grafana/dashboards
