# promtool test rules *.test.yml
# A sample a minute. "3x9" is ten samples of 3, "0+60x9" rises by 60, and "_x9" is nine missing.
rule_files:
  - regimewatch.rules.yml
evaluation_interval: 1m

tests:
  - name: an episode that no scrape saw open fires for five minutes
    interval: 1m
    input_series:
      - series: regimewatch_alert_opened_timestamp_seconds{job="regimewatch", instance="a", symbol="SPX", severity="info"}
        values: 0x20 1230x20
      - series: regimewatch_alert_batch_timestamp_seconds{job="regimewatch", instance="a", symbol="SPX", severity="info"}
        values: _x21 1200x20
      - series: regimewatch_alert_open{job="regimewatch", instance="a", symbol="SPX", severity="info"}
        values: 0x40
    alert_rule_test:
      - {eval_time: 1m, alertname: RegimeShiftInfo}
      - {eval_time: 20m, alertname: RegimeShiftInfo}
      - eval_time: 21m
        alertname: RegimeShiftInfo
        exp_alerts: &info
          - exp_labels: {job: regimewatch, symbol: SPX, severity: info, category: market, batch: "1970-01-01 00:20:00 +0000 UTC"}
            exp_annotations:
              summary: The scale or location of SPX has begun to change.
              runbook: docs/runbook.md#regimeshiftinfo
      - {eval_time: 25m, alertname: RegimeShiftInfo, exp_alerts: *info}
      - {eval_time: 27m, alertname: RegimeShiftInfo}
      - {eval_time: 21m, alertname: RegimeShiftWarning}
      - {eval_time: 21m, alertname: RegimeShiftCritical}

  - name: an incident marks the episode that it stands in for, and not the member's next one
    interval: 1m
    input_series:
      - series: regimewatch_alert_open{job="regimewatch", instance="a", symbol="BP", severity="critical"}
        values: _x20 1x20
      - series: regimewatch_alert_batch_timestamp_seconds{job="regimewatch", instance="a", symbol="BP", severity="critical"}
        values: _x20 1200x9 1800x10
      - series: regimewatch_alert_replaced_timestamp_seconds{job="regimewatch", instance="a", symbol="BP", severity="critical", replaced_by="oil"}
        values: _x20 1200x9 stale
      - series: regimewatch_incident_opened_timestamp_seconds{job="regimewatch", instance="a", group="oil", severity="critical"}
        values: 0x19 1200x20
      - series: regimewatch_incident_open{job="regimewatch", instance="a", group="oil", severity="critical"}
        values: 0x19 1x14 0x5
      - series: regimewatch_incident_info{job="regimewatch", instance="a", group="oil", severity="critical", summary="7 of 9 members."}
        values: _x20 1x20
      - series: regimewatch_incident_members{job="regimewatch", instance="a", group="oil"}
        values: 0x19 7x14 0x5
      - series: regimewatch_incident_spread_timestamp_seconds{job="regimewatch", instance="a", group="oil"}
        values: 0x23 1440x16
    alert_rule_test:
      - {eval_time: 1m, alertname: RegimeIncident}
      - {eval_time: 1m, alertname: RegimeIncidentSpreading}
      - eval_time: 20m
        alertname: RegimeShiftCritical
        exp_alerts:
          - exp_labels: {job: regimewatch, symbol: BP, severity: critical, category: market, batch: "1970-01-01 00:20:00 +0000 UTC", replaced_by: oil}
            exp_annotations: &bp
              summary: BP has shifted by more than volatility clustering explains.
              runbook: docs/runbook.md#regimeshiftcritical
      - eval_time: 30m
        alertname: RegimeShiftCritical
        exp_alerts:
          - exp_labels: {job: regimewatch, symbol: BP, severity: critical, category: market, batch: "1970-01-01 00:30:00 +0000 UTC"}
            exp_annotations: *bp
      - eval_time: 20m
        alertname: RegimeIncident
        exp_alerts: &incident
          - exp_labels: {job: regimewatch, group: oil, severity: critical, category: market, batch: "1970-01-01 00:20:00 +0000 UTC"}
            exp_annotations: {summary: "oil: 7 of 9 members.", runbook: docs/runbook.md#regimeincident}
      - {eval_time: 34m, alertname: RegimeIncident, exp_alerts: *incident}
      - {eval_time: 36m, alertname: RegimeIncident}
      - eval_time: 25m
        alertname: RegimeIncidentSpreading
        exp_alerts:
          - exp_labels: {job: regimewatch, group: oil, severity: info, category: market, batch: "1970-01-01 00:24:00 +0000 UTC"}
            exp_annotations:
              summary: The incident of oil has spread to 7 members.
              runbook: docs/runbook.md#regimeincidentspreading
      - {eval_time: 30m, alertname: RegimeIncidentSpreading}

  - name: an incident that came and went while nothing was scraped fires for five minutes
    interval: 1m
    input_series:
      - series: regimewatch_incident_opened_timestamp_seconds{job="regimewatch", instance="a", group="oil", severity="critical"}
        values: 0x9 stale _x59 1200x10
      - series: regimewatch_incident_info{job="regimewatch", instance="a", group="oil", severity="critical", summary="7 of 9 members."}
        values: _x70 1x10
    alert_rule_test:
      - {eval_time: 69m, alertname: RegimeIncident}
      - {eval_time: 70m, alertname: RegimeIncident, exp_alerts: *incident}
      - {eval_time: 77m, alertname: RegimeIncident}

  - name: a stream's very first alert fires though the first scrape already shows it
    interval: 1m
    input_series:
      - series: regimewatch_alert_opened_timestamp_seconds{job="regimewatch", instance="a", symbol="SPX", severity="info"}
        values: _x21 1230x20
      - series: regimewatch_alert_batch_timestamp_seconds{job="regimewatch", instance="a", symbol="SPX", severity="info"}
        values: _x21 1200x20
    alert_rule_test:
      - {eval_time: 21m, alertname: RegimeShiftInfo, exp_alerts: *info}
      - {eval_time: 27m, alertname: RegimeShiftInfo}

  - name: a Prometheus that comes back just after a recalibration announces no old episode
    interval: 1m
    input_series:
      - series: regimewatch_alerts_total{job="regimewatch", instance="a", symbol="SPX", severity="info"}
        values: _x60 7x10
      - series: regimewatch_alert_opened_timestamp_seconds{job="regimewatch", instance="a", symbol="SPX", severity="info"}
        values: _x60 1230x10
      - series: regimewatch_alert_batch_timestamp_seconds{job="regimewatch", instance="a", symbol="SPX", severity="info"}
        values: _x60 1200x10
      - series: regimewatch_calibration_timestamp_seconds{job="regimewatch", instance="a", symbol="SPX"}
        values: _x60 3500x10
    alert_rule_test:
      - {eval_time: 60m, alertname: RegimeShiftInfo}
      - {eval_time: 62m, alertname: RegimeShiftInfo}

  - name: after an hour without scrapes, only the stream that alerted meanwhile fires
    interval: 1m
    input_series:
      - series: regimewatch_alert_opened_timestamp_seconds{job="regimewatch", instance="a", symbol="SPX", severity="info"}
        values: 0x9 stale _x59 1230x10
      - series: regimewatch_alert_batch_timestamp_seconds{job="regimewatch", instance="a", symbol="SPX", severity="info"}
        values: _x70 1200x10
      - series: regimewatch_alert_opened_timestamp_seconds{job="regimewatch", instance="a", symbol="DAX", severity="info"}
        values: 60x9 stale _x59 60x10
    alert_rule_test:
      - {eval_time: 69m, alertname: RegimeShiftInfo}
      - {eval_time: 70m, alertname: RegimeShiftInfo, exp_alerts: *info}

  - name: an open episode is one alert until it closes, through a restart and a move to another daemon
    interval: 1m
    input_series:
      - series: regimewatch_alert_open{job="regimewatch", instance="a", symbol="SPX", severity="critical"}
        values: 0x4 1x24 stale _x7 1x9 0x10
      - series: regimewatch_alert_batch_timestamp_seconds{job="regimewatch", instance="a", symbol="SPX", severity="critical"}
        values: _x5 300x24 stale _x7 300x20
      - series: regimewatch_alert_open{job="regimewatch", instance="a", symbol="SPX", severity="warning"}
        values: 1x29 stale
      - series: regimewatch_alert_open{job="regimewatch", instance="b", symbol="SPX", severity="warning"}
        values: _x31 1x30
    alert_rule_test:
      - {eval_time: 4m, alertname: RegimeShiftCritical}
      - eval_time: 5m
        alertname: RegimeShiftCritical
        exp_alerts: &critical
          - exp_labels: {job: regimewatch, symbol: SPX, severity: critical, category: market, batch: "1970-01-01 00:05:00 +0000 UTC"}
            exp_annotations: &shifted
              summary: SPX has shifted by more than volatility clustering explains.
              runbook: docs/runbook.md#regimeshiftcritical
      - {eval_time: 37m, alertname: RegimeShiftCritical, exp_alerts: *critical}
      - {eval_time: 47m, alertname: RegimeShiftCritical, exp_alerts: *critical}
      - {eval_time: 48m, alertname: RegimeShiftCritical}
      - eval_time: 35m
        alertname: RegimeShiftWarning
        exp_alerts:
          - exp_labels: {job: regimewatch, symbol: SPX, severity: warning, category: market, batch: "1970-01-01 00:00:00 +0000 UTC"}
            exp_annotations:
              summary: The density of SPX has left its reference.
              runbook: docs/runbook.md#regimeshiftwarning

  - name: an episode that opens as the previous one closes is another alert
    interval: 1m
    input_series:
      - series: regimewatch_alert_open{job="regimewatch", instance="a", symbol="SPX", severity="critical"}
        values: _x5 1x30
      - series: regimewatch_alert_batch_timestamp_seconds{job="regimewatch", instance="a", symbol="SPX", severity="critical"}
        values: _x5 300x14 1200x15
    alert_rule_test:
      - {eval_time: 19m, alertname: RegimeShiftCritical, exp_alerts: *critical}
      - eval_time: 20m
        alertname: RegimeShiftCritical
        exp_alerts:
          - exp_labels: {job: regimewatch, symbol: SPX, severity: critical, category: market, batch: "1970-01-01 00:20:00 +0000 UTC"}
            exp_annotations: *shifted

  - name: without a last week, a busy stream that stops is stale until its next tick, restart or not
    interval: 1m
    input_series:
      - series: regimewatch_ticks_total{symbol="ES"}
        values: 0+10x30 300x148 310+10x10
      - series: regimewatch_last_received_timestamp_seconds{symbol="ES"}
        values: 0+60x30 1800x88 7200x59 10800+60x10
      - series: regimewatch_ticks_total{symbol="DAILY"}
        values: 500x29 501x160
      - series: regimewatch_last_received_timestamp_seconds{symbol="DAILY"}
        values: 0x29 1800x160
    alert_rule_test:
      - {eval_time: 45m, alertname: RegimewatchFeedStale}
      - eval_time: 50m
        alertname: RegimewatchFeedStale
        exp_alerts: &stale
          - exp_labels: {symbol: ES, severity: warning, category: operations}
            exp_annotations:
              summary: ES is usually busy now, and has had no tick for 15 minutes.
              runbook: docs/runbook.md#regimewatchfeedstale
      - {eval_time: 121m, alertname: RegimewatchFeedStale, exp_alerts: *stale}
      - {eval_time: 179m, alertname: RegimewatchFeedStale, exp_alerts: *stale}
      - {eval_time: 180m, alertname: RegimewatchFeedStale}

  - name: a stale stream that is removed stops alerting
    interval: 1m
    input_series:
      - series: regimewatch_ticks_total{symbol="ES"}
        values: 0+10x30 300x29 stale
      - series: regimewatch_last_received_timestamp_seconds{symbol="ES"}
        values: 0+60x30 1800x29 stale
    alert_rule_test:
      - {eval_time: 70m, alertname: RegimewatchFeedStale, exp_alerts: *stale}
      - {eval_time: 77m, alertname: RegimewatchFeedStale}

  - name: a long weekend is not silence, and five days are, even if the daemon then restarts
    interval: 1m
    input_series:
      - series: regimewatch_last_received_timestamp_seconds{symbol="WEEKEND"}
        values: "-345600"
      - series: regimewatch_last_received_timestamp_seconds{symbol="DEAD"}
        values: -432000 60x5
    alert_rule_test:
      - eval_time: 3m
        alertname: RegimewatchFeedSilent
        exp_alerts:
          - exp_labels: {symbol: DEAD, severity: warning, category: operations}
            exp_annotations:
              summary: DEAD has had no tick for over four days.
              runbook: docs/runbook.md#regimewatchfeedsilent

  - name: gaps, rejections and failures fire when they rise or are born, and then clear
    interval: 1m
    input_series:
      - series: regimewatch_missed_ticks_total{symbol="SPX"}
        values: _x20 2x19 5x30
      - series: regimewatch_missed_ticks_total{symbol="MOVED", instance="a"}
        values: 7x29 stale
      - series: regimewatch_missed_ticks_total{symbol="MOVED", instance="b"}
        values: _x30 7x30
      - series: regimewatch_rejected_total{reason="late"}
        values: 0x19 4x50
      - series: regimewatch_rejected_total{reason="duplicate"}
        values: 0+100x70
      - series: regimewatch_failures_total{component="job:mine"}
        values: _x20 1x50
      - series: regimewatch_failures_total{component="sink:webhook"}
        values: 0x19 1x50
    alert_rule_test:
      - eval_time: 20m
        alertname: RegimewatchFeedGaps
        exp_alerts: &gaps
          - exp_labels: {symbol: SPX, severity: warning, category: operations}
            exp_annotations:
              summary: "Ticks of SPX were lost on the way: their seq has gaps."
              runbook: docs/runbook.md#regimewatchfeedgaps
      - {eval_time: 38m, alertname: RegimewatchFeedGaps}
      - {eval_time: 40m, alertname: RegimewatchFeedGaps, exp_alerts: *gaps}
      - {eval_time: 19m, alertname: RegimewatchTicksRejected}
      - eval_time: 20m
        alertname: RegimewatchTicksRejected
        exp_alerts:
          - exp_labels: {reason: late, severity: warning, category: operations}
            exp_annotations:
              summary: Ticks are being rejected as late.
              runbook: docs/runbook.md#regimewatchticksrejected
      - {eval_time: 40m, alertname: RegimewatchTicksRejected}
      - eval_time: 20m
        alertname: RegimewatchComponentFailing
        exp_alerts:
          - exp_labels: {component: "job:mine", severity: warning, category: operations}
            exp_annotations:
              summary: regimewatch is working around failures of job:mine.
              runbook: docs/runbook.md#regimewatchcomponentfailing
      - {eval_time: 40m, alertname: RegimewatchComponentFailing}

  - name: a restart is not an outage, but a dead daemon and a lost target are
    interval: 1m
    input_series:
      - series: up{job="regimewatch"}
        values: 1 0 1 1 0x4 stale
    alert_rule_test:
      - {eval_time: 1m, alertname: RegimewatchDown}
      - eval_time: 7m
        alertname: RegimewatchDown
        exp_alerts: &down
          - exp_labels: {job: regimewatch, severity: critical, category: operations}
            exp_annotations:
              summary: Prometheus cannot reach regimewatch, so no shift would be reported.
              runbook: docs/runbook.md#regimewatchdown
      - {eval_time: 15m, alertname: RegimewatchDown, exp_alerts: *down}

  - name: a daemon is not ready without its database, or with its loop stuck
    interval: 1m
    input_series:
      - series: regimewatch_ready
        values: 0x4 1x10
      - series: regimewatch_heartbeat_age_seconds
        values: 0x9 61+60x5
    alert_rule_test:
      - eval_time: 3m
        alertname: RegimewatchNotReady
        exp_alerts: &unready
          - exp_labels: {severity: critical, category: operations}
            exp_annotations:
              summary: regimewatch is running but takes no ticks.
              runbook: docs/runbook.md#regimewatchnotready
      - {eval_time: 8m, alertname: RegimewatchNotReady}
      - {eval_time: 13m, alertname: RegimewatchNotReady, exp_alerts: *unready}

  - name: lasting trouble in the daemon fires once, however many streams it touches
    interval: 1m
    input_series:
      - {series: 'regimewatch_stream_state{symbol="A", state="calibrating"}', values: 1x70}
      - {series: 'regimewatch_stream_state{symbol="B", state="calibrating"}', values: 1x70}
      - {series: 'regimewatch_stream_state{symbol="C", state="watching"}', values: 1x70}
      - {series: 'regimewatch_calibration_timestamp_seconds{symbol="A"}', values: -1382400x70}
      - {series: 'regimewatch_calibration_timestamp_seconds{symbol="C"}', values: -691200x70}
      - {series: 'regimewatch_sink_delay_seconds{sink="webhook"}', values: 0+60x70}
      - {series: 'regimewatch_plugin_broken{plugin="mine"}', values: 1x70}
      - {series: regimewatch_config_reload_successful, values: 1x9 0x60}
    alert_rule_test:
      - {eval_time: 20m, alertname: RegimewatchStreamsBehind}
      - eval_time: 31m
        alertname: RegimewatchStreamsBehind
        exp_alerts:
          - exp_labels: {severity: warning, category: operations}
            exp_annotations:
              summary: "Streams that wait for a calibration, and raise no alerts meanwhile: 2."
              runbook: docs/runbook.md#regimewatchstreamsbehind
      - eval_time: 61m
        alertname: RegimewatchCalibrationOld
        exp_alerts:
          - exp_labels: {severity: warning, category: operations}
            exp_annotations:
              summary: "Streams whose calibration is over 15 days old: 1."
              runbook: docs/runbook.md#regimewatchcalibrationold
      - {eval_time: 4m, alertname: RegimewatchSinkBlocked}
      - eval_time: 6m
        alertname: RegimewatchSinkBlocked
        exp_alerts:
          - exp_labels: {sink: webhook, severity: critical, category: operations}
            exp_annotations:
              summary: The sink webhook has failed to deliver an alert for five minutes.
              runbook: docs/runbook.md#regimewatchsinkblocked
      - eval_time: 1m
        alertname: RegimewatchPluginBroken
        exp_alerts:
          - exp_labels: {plugin: mine, severity: warning, category: operations}
            exp_annotations:
              summary: The plugin mine could not be loaded.
              runbook: docs/runbook.md#regimewatchpluginbroken
      - {eval_time: 12m, alertname: RegimewatchReloadRefused}
      - eval_time: 16m
        alertname: RegimewatchReloadRefused
        exp_alerts:
          - exp_labels: {severity: warning, category: operations}
            exp_annotations:
              summary: The configuration file is bad. The old settings hold, but a restart would fail.
              runbook: docs/runbook.md#regimewatchreloadrefused

  - name: an alert that is dropped, or a notification that fails, raises another
    interval: 1m
    input_series:
      - {series: prometheus_notifications_dropped_total, values: 0x9 10000x30}
      - {series: 'alertmanager_notifications_failed_total{integration="pagerduty"}', values: 0x9 1x30}
    alert_rule_test:
      - {eval_time: 9m, alertname: RegimewatchAlertsDropped}
      - eval_time: 10m
        alertname: RegimewatchAlertsDropped
        exp_alerts:
          - exp_labels: {severity: critical, category: operations}
            exp_annotations:
              summary: Prometheus has dropped alerts on their way to Alertmanager.
              runbook: docs/runbook.md#regimewatchalertsdropped
      - eval_time: 10m
        alertname: RegimewatchNotificationsFailing
        exp_alerts:
          - exp_labels: {integration: pagerduty, severity: critical, category: operations}
            exp_annotations:
              summary: Alertmanager has failed to notify through pagerduty.
              runbook: docs/runbook.md#regimewatchnotificationsfailing
      - {eval_time: 30m, alertname: RegimewatchAlertsDropped}

  - name: damage in the store fires at once
    interval: 1m
    input_series:
      - {series: regimewatch_store_damaged, values: 0 1}
    alert_rule_test:
      - {eval_time: 0m, alertname: RegimewatchStoreDamaged}
      - eval_time: 1m
        alertname: RegimewatchStoreDamaged
        exp_alerts:
          - exp_labels: {severity: critical, category: operations}
            exp_annotations:
              summary: regimewatch has read something from its store that is not what it wrote.
              runbook: docs/runbook.md#regimewatchstoredamaged

  - name: what screening finds goes to whoever runs the feed
    interval: 1m
    input_series:
      - series: regimewatch_move_unconfirmed{symbol="A"}
        values: _x19 1 1 1 0x30
      - series: regimewatch_anomalies_total{symbol="A", reason="bad print"}
        values: _x19 0 0 0 1x30
    alert_rule_test:
      - eval_time: 21m
        alertname: RegimewatchMoveUnconfirmed
        exp_alerts:
          - exp_labels: {symbol: A, severity: warning, category: operations}
            exp_annotations:
              summary: A has made a move that is out of scale, and may be real.
              runbook: docs/runbook.md#regimewatchmoveunconfirmed
      - {eval_time: 21m, alertname: RegimewatchFeedAnomaly}
      - eval_time: 24m
        alertname: RegimewatchFeedAnomaly
        exp_alerts:
          - exp_labels: {symbol: A, reason: bad print, severity: warning, category: operations}
            exp_annotations:
              summary: Screening has found a bad print in A.
              runbook: docs/runbook.md#regimewatchfeedanomaly
      - {eval_time: 45m, alertname: RegimewatchFeedAnomaly}

  - name: a tick is overdue from its due time until it comes, and a paused stream is quiet
    interval: 1m
    input_series:
      - series: regimewatch_tick_due_timestamp_seconds{symbol="LATE"}
        values: 300x14 90000x10
      - series: regimewatch_tick_due_timestamp_seconds{symbol="PAUSED"}
        values: 300x25
      - series: regimewatch_stream_state{symbol="PAUSED", state="paused"}
        values: 1x25
      - series: regimewatch_alert_open{symbol="PAUSED", severity="critical"}
        values: 1x25
    alert_rule_test:
      - {eval_time: 4m, alertname: RegimewatchTickOverdue}
      - eval_time: 10m
        alertname: RegimewatchTickOverdue
        exp_alerts:
          - exp_labels: {symbol: LATE, severity: warning, category: operations}
            exp_annotations:
              summary: The exchange of LATE has traded, and its tick has not come.
              runbook: docs/runbook.md#regimewatchtickoverdue
      - {eval_time: 10m, alertname: RegimeShiftCritical}
      - {eval_time: 17m, alertname: RegimewatchTickOverdue}
