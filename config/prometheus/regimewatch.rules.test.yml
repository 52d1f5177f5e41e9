# promtool test rules *.test.yml
# A sample a minute. "3x9" is ten samples of 3, "0+60x9" rises by 60, and "_x9" is nine missing.
rule_files:
  - regimewatch.rules.yml
evaluation_interval: 1m

tests:
  - name: an episode that no scrape saw open fires for five minutes
    interval: 1m
    input_series:
      - series: regimewatch_alerts_total{job="regimewatch", instance="a", symbol="SPX", severity="info"}
        values: 3x19 4x20
      - series: regimewatch_alert_open{job="regimewatch", instance="a", symbol="SPX", severity="info"}
        values: 0x40
    alert_rule_test:
      - {eval_time: 19m, alertname: RegimeShiftInfo}
      - eval_time: 20m
        alertname: RegimeShiftInfo
        exp_alerts: &info
          - exp_labels: {job: regimewatch, symbol: SPX, severity: info, category: market}
            exp_annotations:
              summary: The scale or location of SPX has begun to change.
              runbook: docs/runbook.md#regimeshiftinfo
      - {eval_time: 23m, alertname: RegimeShiftInfo, exp_alerts: *info}
      - {eval_time: 26m, alertname: RegimeShiftInfo}
      - {eval_time: 20m, alertname: RegimeShiftWarning}
      - {eval_time: 20m, alertname: RegimeShiftCritical}

  - name: a stream's very first alert fires though its counter is born above zero
    interval: 1m
    input_series:
      - series: regimewatch_alerts_total{job="regimewatch", instance="a", symbol="SPX", severity="info"}
        values: _x10 1x20
      - series: regimewatch_calibration_timestamp_seconds{job="regimewatch", instance="a", symbol="SPX"}
        values: _x10 590x20
    alert_rule_test:
      - {eval_time: 10m, alertname: RegimeShiftInfo, exp_alerts: *info}
      - {eval_time: 16m, alertname: RegimeShiftInfo}

  - name: a new Prometheus does not announce an old stream's past, but does its next alert
    interval: 1m
    input_series:
      - series: regimewatch_alerts_total{job="regimewatch", instance="a", symbol="SPX", severity="info"}
        values: 7 7 8
      - series: regimewatch_calibration_timestamp_seconds{job="regimewatch", instance="a", symbol="SPX"}
        values: -86400 -86400 -86400
    alert_rule_test:
      - {eval_time: 1m, alertname: RegimeShiftInfo}
      - {eval_time: 2m, alertname: RegimeShiftInfo, exp_alerts: *info}

  - name: across an hour's outage, only the count that rose fires
    interval: 1m
    input_series:
      - series: regimewatch_alerts_total{job="regimewatch", instance="a", symbol="SPX", severity="info"}
        values: 3x9 stale _x59 4x10
      - series: regimewatch_alerts_total{job="regimewatch", instance="a", symbol="DAX", severity="info"}
        values: 3x9 stale _x59 3x10
    alert_rule_test:
      - {eval_time: 69m, alertname: RegimeShiftInfo}
      - {eval_time: 70m, alertname: RegimeShiftInfo, exp_alerts: *info}

  - name: an open episode fires until it closes, through a restart and a move to another daemon
    interval: 1m
    input_series:
      - series: regimewatch_alert_open{job="regimewatch", instance="a", symbol="SPX", severity="critical"}
        values: 0x4 1x24 stale _x7 1x9 0x10
      - series: regimewatch_alert_open{job="regimewatch", instance="a", symbol="SPX", severity="warning"}
        values: 1x29 stale
      - series: regimewatch_alert_open{job="regimewatch", instance="b", symbol="SPX", severity="warning"}
        values: _x31 1x30
    alert_rule_test:
      - {eval_time: 4m, alertname: RegimeShiftCritical}
      - eval_time: 5m
        alertname: RegimeShiftCritical
        exp_alerts: &critical
          - exp_labels: {job: regimewatch, symbol: SPX, severity: critical, category: market}
            exp_annotations:
              summary: SPX has shifted by more than volatility clustering explains.
              runbook: docs/runbook.md#regimeshiftcritical
      - {eval_time: 37m, alertname: RegimeShiftCritical, exp_alerts: *critical}
      - {eval_time: 47m, alertname: RegimeShiftCritical, exp_alerts: *critical}
      - {eval_time: 48m, alertname: RegimeShiftCritical}
      - eval_time: 35m
        alertname: RegimeShiftWarning
        exp_alerts:
          - exp_labels: {job: regimewatch, symbol: SPX, severity: warning, category: market}
            exp_annotations:
              summary: The density of SPX has left its reference.
              runbook: docs/runbook.md#regimeshiftwarning

  - name: without a last week, a busy stream that stops is stale and a slow one is not
    interval: 1m
    input_series:
      - series: regimewatch_ticks_total{symbol="ES"}
        values: 0+10x30 300x30
      - series: regimewatch_last_received_timestamp_seconds{symbol="ES"}
        values: 0+60x30 1800x30
      - series: regimewatch_ticks_total{symbol="DAILY"}
        values: 500x29 501x31
      - series: regimewatch_last_received_timestamp_seconds{symbol="DAILY"}
        values: 0x29 1800x31
    alert_rule_test:
      - {eval_time: 45m, alertname: RegimewatchFeedStale}
      - eval_time: 50m
        alertname: RegimewatchFeedStale
        exp_alerts:
          - exp_labels: {symbol: ES, severity: warning, category: operations}
            exp_annotations:
              summary: ES is usually busy now, and has had no tick for 15 minutes.
              runbook: docs/runbook.md#regimewatchfeedstale

  - name: a long weekend is not silence, and five days are
    interval: 1m
    input_series:
      - series: regimewatch_last_received_timestamp_seconds{symbol="WEEKEND"}
        values: "-345600"
      - series: regimewatch_last_received_timestamp_seconds{symbol="DEAD"}
        values: "-432000"
    alert_rule_test:
      - eval_time: 1m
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
