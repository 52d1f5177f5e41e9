apiVersion: 1
providers:
  - name: regimewatch
    folder: regimewatch
    type: file
    options:
      path: /etc/grafana/dashboards/regimewatch
