# docs/runbook.md says what to do about each alert. After a change: promtool test rules *.test.yml
groups:
  # The thresholds are the daemon's. These rules only make sure that no episode goes unseen.
  # They drop `instance`, so a stream that moves to another daemon stays the same alert.
  - name: regimewatch-market
    rules:
      # Episodes ever opened. It repeats its last value while the daemon is away, so that a count
      # that rose during a restart of any length has something to be compared with.
      - record: symbol:regimewatch_alerts:last
        expr: max without (instance) (regimewatch_alerts_total) or symbol:regimewatch_alerts:last

      # Positive while an episode is open, and for five minutes after one has opened:
      #   1. open when last seen, which bridges a restart;
      #   2. the count rose, though the episode may have closed before any scrape saw it;
      #   3. the count was above zero when first seen. Unless the stream was calibrated long
      #      before that: then it is Prometheus that is new, and the alerts are old.
      - record: symbol:regimewatch_alerting:max
        expr: |
          max without (instance) (last_over_time(regimewatch_alert_open[15m])) > 0
          or
          symbol:regimewatch_alerts:last - min_over_time(symbol:regimewatch_alerts:last[5m]) > 0
          or
          (
            symbol:regimewatch_alerts:last > 0
            unless symbol:regimewatch_alerts:last offset 5m
            unless ignoring (severity)
              time() - max without (instance) (regimewatch_calibration_timestamp_seconds) > 3600
          )

      - alert: RegimeShiftCritical
        expr: symbol:regimewatch_alerting:max{severity="critical"}
        labels: {severity: critical, category: market}
        annotations:
          summary: "{{ $labels.symbol }} has shifted by more than volatility clustering explains."
          runbook: docs/runbook.md#regimeshiftcritical

      - alert: RegimeShiftWarning
        expr: symbol:regimewatch_alerting:max{severity="warning"}
        labels: {severity: warning, category: market}
        annotations:
          summary: "The density of {{ $labels.symbol }} has left its reference."
          runbook: docs/runbook.md#regimeshiftwarning

      - alert: RegimeShiftInfo
        expr: symbol:regimewatch_alerting:max{severity="info"}
        labels: {severity: info, category: market}
        annotations:
          summary: "The scale or location of {{ $labels.symbol }} has begun to change."
          runbook: docs/runbook.md#regimeshiftinfo

  - name: regimewatch-feed
    interval: 1m
    rules:
      # Markets close, so silence alone means little. The stream must have been busy in the same
      # quarter of an hour last week or, where there is no last week, in the past hour.
      - alert: RegimewatchFeedStale
        expr: |
          time() - regimewatch_last_received_timestamp_seconds > 15 * 60
          and
          (
            changes(regimewatch_ticks_total[15m] offset 1w) or changes(regimewatch_ticks_total[1h])
          ) >= 5
        for: 2m
        labels: {severity: warning, category: operations}
        annotations:
          summary: "{{ $labels.symbol }} is usually busy now, and has had no tick for 15 minutes."
          runbook: docs/runbook.md#regimewatchfeedstale

      # For slow feeds. A long weekend puts four days between two daily closes.
      - alert: RegimewatchFeedSilent
        expr: time() - regimewatch_last_received_timestamp_seconds > 4.5 * 86400
        labels: {severity: warning, category: operations}
        annotations:
          summary: "{{ $labels.symbol }} has had no tick for over four days."
          runbook: docs/runbook.md#regimewatchfeedsilent

      - alert: RegimewatchFeedGaps
        expr: |
          increase(regimewatch_missed_ticks_total[15m]) > 0
          or (regimewatch_missed_ticks_total > 0 unless last_over_time(regimewatch_missed_ticks_total[1h] offset 15m))
        labels: {severity: warning, category: operations}
        annotations:
          summary: "Ticks of {{ $labels.symbol }} were lost on the way: their seq has gaps."
          runbook: docs/runbook.md#regimewatchfeedgaps

      # A duplicate is a replay doing no harm.
      - alert: RegimewatchTicksRejected
        expr: |
          increase(regimewatch_rejected_total{reason!="duplicate"}[15m]) > 0
          or (regimewatch_rejected_total{reason!="duplicate"} > 0 unless regimewatch_rejected_total offset 15m)
        labels: {severity: warning, category: operations}
        annotations:
          summary: "Ticks are being rejected as {{ $labels.reason }}."
          runbook: docs/runbook.md#regimewatchticksrejected

  - name: regimewatch-daemon
    rules:
      - alert: RegimewatchDown
        expr: up{job="regimewatch"} == 0 or absent(up{job="regimewatch"})
        for: 2m
        labels: {severity: critical, category: operations}
        annotations:
          summary: Prometheus cannot reach regimewatch, so no shift would be reported.
          runbook: docs/runbook.md#regimewatchdown

      - alert: RegimewatchNotReady
        expr: regimewatch_ready == 0 or regimewatch_heartbeat_age_seconds > 60
        for: 2m
        labels: {severity: critical, category: operations}
        annotations:
          summary: regimewatch is running but takes no ticks.
          runbook: docs/runbook.md#regimewatchnotready

      - alert: RegimewatchStreamsBehind
        expr: count without (symbol, state) (regimewatch_stream_state{state="calibrating"} == 1)
        for: 30m
        labels: {severity: warning, category: operations}
        annotations:
          summary: "Streams that wait for a calibration, and raise no alerts meanwhile: {{ $value }}."
          runbook: docs/runbook.md#regimewatchstreamsbehind

      # The timer is weekly, so this is two runs missed.
      - alert: RegimewatchCalibrationOld
        expr: count without (symbol) (time() - regimewatch_calibration_timestamp_seconds > 15 * 86400)
        for: 1h
        labels: {severity: warning, category: operations}
        annotations:
          summary: "Streams whose calibration is over 15 days old: {{ $value }}."
          runbook: docs/runbook.md#regimewatchcalibrationold

      - alert: RegimewatchSinkBlocked
        expr: regimewatch_sink_delay_seconds > 300
        labels: {severity: critical, category: operations}
        annotations:
          summary: "The sink {{ $labels.sink }} has failed to deliver an alert for five minutes."
          runbook: docs/runbook.md#regimewatchsinkblocked

      # A sink that fails once and then delivers is not worth a message.
      - alert: RegimewatchComponentFailing
        expr: |
          increase(regimewatch_failures_total{component!~"sink:.*"}[15m]) > 0
          or (regimewatch_failures_total{component!~"sink:.*"} > 0 unless regimewatch_failures_total offset 15m)
        labels: {severity: warning, category: operations}
        annotations:
          summary: "regimewatch is working around failures of {{ $labels.component }}."
          runbook: docs/runbook.md#regimewatchcomponentfailing

      - alert: RegimewatchPluginBroken
        expr: regimewatch_plugin_broken == 1
        labels: {severity: warning, category: operations}
        annotations:
          summary: "The plugin {{ $labels.plugin }} could not be loaded."
          runbook: docs/runbook.md#regimewatchpluginbroken

      - alert: RegimewatchReloadRefused
        expr: regimewatch_config_reload_successful == 0
        for: 5m
        labels: {severity: warning, category: operations}
        annotations:
          summary: The configuration file is bad. The old settings hold, but a restart would fail.
          runbook: docs/runbook.md#regimewatchreloadrefused
