# Three receivers: the desk, the desk's pager, and whoever runs the host. Each is a webhook on this
# host; replace it with your own email_configs, pagerduty_configs, slack_configs and so on.
templates:
  - regimewatch.tmpl

route:
  receiver: operations
  group_by: [alertname]
  group_wait: 30s
  group_interval: 5m
  repeat_interval: 4h
  routes:
    # A group's incident pages in place of these alerts of its members. To get them too, delete this.
    - matchers: [category="market", replaced_by=~".+"]
      receiver: nobody

    # Episodes that open within the same five minutes share a `batch`, so a crash makes one message
    # for each severity. Any later episode is a new group, and so a new incident for a pager.
    - matchers: [category="market"]
      receiver: desk
      group_by: [alertname, batch]
      group_interval: 1m
      repeat_interval: 4d # An episode may stay open for months.
      routes:
        - matchers: [severity="critical"]
          receiver: desk-pager
          group_wait: 5s
          repeat_interval: 24h

inhibit_rules:
  # A critical shift says all that the lesser two would of the same symbol. Trouble with that
  # symbol's feed still gets through.
  - source_matchers: [category="market", severity="critical", symbol=~".+"]
    target_matchers: [category="market", severity=~"warning|info"]
    equal: [job, symbol]

receivers:
  - name: nobody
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
