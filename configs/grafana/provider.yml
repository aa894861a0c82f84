apiVersion: 1
providers:
  - name: streamproc
    options:
      path: /etc/grafana/dashboards
