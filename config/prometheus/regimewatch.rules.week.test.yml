# Apart from the other tests, because a week at their evaluation interval takes too long.
rule_files:
  - regimewatch.rules.yml
evaluation_interval: 10m

tests:
  - name: a market that closed at this time last week is not stale, and one that traded on is
    interval: 1m
    input_series:
      - series: regimewatch_ticks_total{symbol="ES"}
        values: 0+10x60 _x10019 600+10x30 900x30
      - series: regimewatch_last_received_timestamp_seconds{symbol="ES"}
        values: _x10110 606600x30
      - series: regimewatch_ticks_total{symbol="CLOSED"}
        values: 0+10x30 300x29 _x10019 300+10x30 600x30
      - series: regimewatch_last_received_timestamp_seconds{symbol="CLOSED"}
        values: _x10110 606600x30
    alert_rule_test:
      - eval_time: 1w60m
        alertname: RegimewatchFeedStale
        exp_alerts:
          - exp_labels: {symbol: ES, severity: warning, category: operations}
            exp_annotations:
              summary: ES is usually busy now, and has had no tick for 15 minutes.
              runbook: docs/runbook.md#regimewatchfeedstale
