# docs/runbook.md says what to do about each alert. After a change: promtool test rules *.test.yml
groups:
  # The thresholds are the daemon's. These rules only make sure that no episode goes unseen.
  # They drop `instance`, so a stream that moves to another daemon stays the same alert.
  - name: regimewatch-market
    rules:
      # Episodes ever opened, and when the latest did. Both repeat their last value while the daemon
      # is away, so that what it says after a restart of any length can be compared with that.
      - record: symbol:regimewatch_alerts:last
        expr: max without (instance) (regimewatch_alerts_total) or symbol:regimewatch_alerts:last
      - record: symbol:regimewatch_alert_opened:last
        expr: |
          max without (instance) (regimewatch_alert_opened_timestamp_seconds)
          or symbol:regimewatch_alert_opened:last

      # A stream that the desk has paused raises no alert, of either category.
      - record: symbol:regimewatch_paused:max
        expr: |
          max without (instance, state) (regimewatch_stream_state{state="paused"})
          or symbol:regimewatch_paused:max and on (job, symbol) last_over_time(regimewatch_stream_state{state="paused"}[15m])

      # Present while an episode is open, and for five minutes after one has opened:
      #   1. open when last seen, which bridges a restart;
      #   2. opened just now, though it may have closed before any scrape saw it;
      #   3. opened while the daemon could not be scraped, and heard of just now.
      - record: symbol:regimewatch_alerting:max
        expr: |
          max without (instance) (last_over_time(regimewatch_alert_open[15m])) > 0
          or
          sgn(symbol:regimewatch_alert_opened:last > (time() - 300) > 0)
          or
          sgn(
            symbol:regimewatch_alert_opened:last
            > min_over_time(symbol:regimewatch_alert_opened:last[5m])
          )

      # The same series, with the episode's batch as their value. As a label, it makes each episode
      # an alert of its own, and Alertmanager groups by it. Imported episodes have batch 0.
      - record: symbol:regimewatch_alerting:batch
        expr: |
          max without (instance) (last_over_time(regimewatch_alert_batch_timestamp_seconds[15m]))
          and symbol:regimewatch_alerting:max
          or 0 * symbol:regimewatch_alerting:max

      # The same again, with the label `replaced_by` where a group's incident stands in for the episode.
      - record: symbol:regimewatch_alerting:routed
        expr: |
          max without (instance) (last_over_time(regimewatch_alert_replaced_timestamp_seconds[15m]))
          == ignoring (replaced_by) group_left symbol:regimewatch_alerting:batch
          or ignoring (replaced_by) symbol:regimewatch_alerting:batch

      - alert: RegimeShiftCritical
        expr: |
          symbol:regimewatch_alerting:routed{severity="critical"}
          unless ignoring (severity, replaced_by) symbol:regimewatch_paused:max == 1
        labels: {severity: critical, category: market, batch: "{{ $value | humanizeTimestamp }}"}
        annotations:
          summary: "{{ $labels.symbol }} has shifted by more than volatility clustering explains."
          runbook: docs/runbook.md#regimeshiftcritical

      - alert: RegimeShiftWarning
        expr: |
          symbol:regimewatch_alerting:routed{severity="warning"}
          unless ignoring (severity, replaced_by) symbol:regimewatch_paused:max == 1
        labels: {severity: warning, category: market, batch: "{{ $value | humanizeTimestamp }}"}
        annotations:
          summary: "The density of {{ $labels.symbol }} has left its reference."
          runbook: docs/runbook.md#regimeshiftwarning

      - alert: RegimeShiftInfo
        expr: |
          symbol:regimewatch_alerting:routed{severity="info"}
          unless ignoring (severity, replaced_by) symbol:regimewatch_paused:max == 1
        labels: {severity: info, category: market, batch: "{{ $value | humanizeTimestamp }}"}
        annotations:
          summary: "The scale or location of {{ $labels.symbol }} has begun to change."
          runbook: docs/runbook.md#regimeshiftinfo

      # An incident fires under the same three conditions as an episode, once for each severity.
      - record: group:regimewatch_incident_opened:last
        expr: |
          max without (instance) (regimewatch_incident_opened_timestamp_seconds)
          or group:regimewatch_incident_opened:last

      - alert: RegimeIncident
        expr: |
          group:regimewatch_incident_opened:last > 0 and (
            max without (instance) (last_over_time(regimewatch_incident_open[15m])) > 0
            or group:regimewatch_incident_opened:last > time() - 300
            or group:regimewatch_incident_opened:last
            > min_over_time(group:regimewatch_incident_opened:last[5m])
          )
        labels: {category: market, batch: "{{ $value | humanizeTimestamp }}"}
        annotations:
          summary: >-
            {{ $labels.group }}:
            {{ with printf "regimewatch_incident_info{job=%q,group=%q,severity=%q}" $labels.job $labels.group $labels.severity | query -}}
            {{ . | first | label "summary" }}{{ else }}many members have raised alerts together.{{ end }}
          runbook: docs/runbook.md#regimeincident

      - alert: RegimeIncidentSpreading
        expr: |
          max without (instance) (last_over_time(regimewatch_incident_spread_timestamp_seconds[5m]))
          > (time() - 300) > 0
        labels: {severity: info, category: market, batch: "{{ $value | humanizeTimestamp }}"}
        annotations:
          summary: >-
            The incident of {{ $labels.group }} has spread
            {{- with printf "regimewatch_incident_members{job=%q,group=%q} > 0" $labels.job $labels.group | query }}
            to {{ . | first | value }} members{{ end }}.
          runbook: docs/runbook.md#regimeincidentspreading

  # The rules about one stream drop `instance` too.
  - name: regimewatch-feed
    interval: 1m
    rules:
      # When a tick last came. The daemon's own figure starts anew with each restart or move, so it
      # is believed only when the count of ticks has changed.
      - record: symbol:regimewatch_ticks:last
        expr: max without (instance) (regimewatch_ticks_total) or symbol:regimewatch_ticks:last
      - record: symbol:regimewatch_last_received:last
        expr: |
          symbol:regimewatch_last_received:last unless changes(symbol:regimewatch_ticks:last[5m]) > 0
          or max without (instance) (last_over_time(regimewatch_last_received_timestamp_seconds[15m]))

      # Markets close, so silence alone means little. This has the silent streams that are usually
      # busy now, by the same quarter of an hour in the latest week that traded within 75 minutes of
      # it, which a holiday did not. Without such a week, the past hour stands in. A stream stays
      # here until its next tick. The value is when its last tick came.
      - record: symbol:regimewatch_stale:since
        expr: |
          symbol:regimewatch_last_received:last == symbol:regimewatch_stale:since
          or
          symbol:regimewatch_last_received:last < time() - 15 * 60
          and max without (instance) (last_over_time(regimewatch_ticks_total[15m]))
          and (
            sum without (instance) (changes(regimewatch_ticks_total[15m] offset 7d))
            and sum without (instance) (changes(regimewatch_ticks_total[150m] offset 6d22h45m)) >= 5
            or
            sum without (instance) (changes(regimewatch_ticks_total[15m] offset 14d))
            and sum without (instance) (changes(regimewatch_ticks_total[150m] offset 13d22h45m)) >= 5
            or
            sum without (instance) (changes(regimewatch_ticks_total[15m] offset 21d))
            and sum without (instance) (changes(regimewatch_ticks_total[150m] offset 20d22h45m)) >= 5
            or
            sum without (instance) (changes(regimewatch_ticks_total[1h]))
          ) >= 5

      # Streams with a `calendar` say when their next tick is due, so nothing is guessed for them.
      - record: symbol:regimewatch_tick_due:max
        expr: max without (instance) (last_over_time(regimewatch_tick_due_timestamp_seconds[15m]))

      - alert: RegimewatchTickOverdue
        expr: symbol:regimewatch_tick_due:max < time() unless symbol:regimewatch_paused:max == 1
        for: 2m
        labels: {severity: warning, category: operations}
        annotations:
          summary: "The exchange of {{ $labels.symbol }} has traded, and its tick has not come."
          runbook: docs/runbook.md#regimewatchtickoverdue

      # In this rule and the next, the second line lets go of a stream that has been removed.
      - alert: RegimewatchFeedStale
        expr: |
          symbol:regimewatch_stale:since
          and max without (instance) (last_over_time(regimewatch_last_received_timestamp_seconds[15m]))
          unless (symbol:regimewatch_tick_due:max or symbol:regimewatch_paused:max == 1)
        for: 2m
        labels: {severity: warning, category: operations}
        annotations:
          summary: "{{ $labels.symbol }} is usually busy now, and has had no tick for 15 minutes."
          runbook: docs/runbook.md#regimewatchfeedstale

      # For slow feeds. A long weekend puts four days between two daily closes.
      - alert: RegimewatchFeedSilent
        expr: |
          time() - symbol:regimewatch_last_received:last > 4.5 * 86400
          and max without (instance) (last_over_time(regimewatch_last_received_timestamp_seconds[15m]))
          unless (symbol:regimewatch_tick_due:max or symbol:regimewatch_paused:max == 1)
        labels: {severity: warning, category: operations}
        annotations:
          summary: "{{ $labels.symbol }} has had no tick for over four days."
          runbook: docs/runbook.md#regimewatchfeedsilent

      # The count is higher than when it was last seen before the past 15 minutes, or else than 0.
      - alert: RegimewatchFeedGaps
        expr: |
          max without (instance) (regimewatch_missed_ticks_total)
          > (
            max without (instance) (last_over_time(regimewatch_missed_ticks_total[1h] offset 15m))
            or 0 * max without (instance) (regimewatch_missed_ticks_total)
          )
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

      - alert: RegimewatchFeedAnomaly
        expr: |
          increase(regimewatch_anomalies_total[15m]) > 0
          or (regimewatch_anomalies_total > 0 unless regimewatch_anomalies_total offset 15m)
        labels: {severity: warning, category: operations}
        annotations:
          summary: "Screening has found a {{ $labels.reason }} in {{ $labels.symbol }}."
          runbook: docs/runbook.md#regimewatchfeedanomaly

      - alert: RegimewatchMoveUnconfirmed
        expr: regimewatch_move_unconfirmed > 0
        labels: {severity: warning, category: operations}
        annotations:
          summary: "{{ $labels.symbol }} has made a move that is out of scale, and may be real."
          runbook: docs/runbook.md#regimewatchmoveunconfirmed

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

      - alert: RegimewatchStoreDamaged
        expr: regimewatch_store_damaged == 1
        labels: {severity: critical, category: operations}
        annotations:
          summary: regimewatch has read something from its store that is not what it wrote.
          runbook: docs/runbook.md#regimewatchstoredamaged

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

  # These need the jobs that scrape Prometheus and Alertmanager themselves.
  - name: regimewatch-delivery
    rules:
      - alert: RegimewatchAlertsDropped
        expr: increase(prometheus_notifications_dropped_total[15m]) > 0
        labels: {severity: critical, category: operations}
        annotations:
          summary: Prometheus has dropped alerts on their way to Alertmanager.
          runbook: docs/runbook.md#regimewatchalertsdropped

      - alert: RegimewatchNotificationsFailing
        expr: sum without (reason) (increase(alertmanager_notifications_failed_total[15m])) > 0
        labels: {severity: critical, category: operations}
        annotations:
          summary: "Alertmanager has failed to notify through {{ $labels.integration }}."
          runbook: docs/runbook.md#regimewatchnotificationsfailing
