apiVersion: 1
providers:
  - name: mirw
    type: file
    options:
      path: /etc/grafana/dashboards
