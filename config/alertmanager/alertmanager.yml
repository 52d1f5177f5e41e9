# Three receivers: the desk, the desk's pager, and whoever runs the host. Each is a webhook on this
# host; replace it with your own email_configs, pagerduty_configs, slack_configs and so on.
route:
  receiver: operations
  group_by: [alertname]
  group_wait: 30s
  group_interval: 5m
  repeat_interval: 4h
  routes:
    # A crash moves every symbol at once, and makes one message for each severity.
    - matchers: [category="market"]
      receiver: desk
      group_interval: 1m
      repeat_interval: 24h # An episode may stay open for months.
      routes:
        - matchers: [severity="critical"]
          receiver: desk-pager
          group_wait: 5s

inhibit_rules:
  # A critical shift says all that the lesser two would of the same symbol. Trouble with that
  # symbol's feed still gets through.
  - source_matchers: [category="market", severity="critical"]
    target_matchers: [category="market", severity=~"warning|info"]
    equal: [job, symbol]

receivers:
  - name: desk
    webhook_configs:
      - url: http://127.0.0.1:5001/desk
        send_resolved: false
  - name: desk-pager
    webhook_configs:
      - url: http://127.0.0.1:5001/desk-pager
  - name: operations
    webhook_configs:
      - url: http://127.0.0.1:5001/operations
