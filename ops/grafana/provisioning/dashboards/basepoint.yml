apiVersion: 1
providers:
  - name: basepoint
    type: file
    options:
      path: /etc/grafana/dashboards
