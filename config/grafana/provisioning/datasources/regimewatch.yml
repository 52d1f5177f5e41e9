# Leave this out if Grafana already knows your Prometheus: the dashboard lets you pick one.
apiVersion: 1
datasources:
  - name: Prometheus for regimewatch
    uid: regimewatch-prometheus
    type: prometheus
    access: proxy
    url: http://127.0.0.1:9090
    jsonData:
      timeInterval: 15s # The scrape interval.
