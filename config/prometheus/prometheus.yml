# Prometheus for one regimewatch on the same host. In a Prometheus that you already run, add the
# rule file and the job. The rules expect the job to be named regimewatch.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - regimewatch.rules.yml

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["127.0.0.1:9093"]

scrape_configs:
  - job_name: regimewatch
    static_configs:
      - targets: ["127.0.0.1:9464"]
