apiVersion: 1
providers:
  - name: rankmesh
    type: file
    options:
      path: /etc/grafana/dashboards
