# promtool test rules ops/prometheus/alerts.test.yml
# A series has a value each minute. Each alert is seen quiet, and firing.
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: the last worker goes
    interval: 1m
    input_series:
      - {series: 'basepoint_partitions{instance="a"}', values: 2x5 stale}
      - {series: 'basepoint_partitions{instance="b"}', values: 2x10 stale}
    alert_rule_test:
      - {alertname: BasepointNoWorker, eval_time: 12m}
      - alertname: BasepointNoWorker
        eval_time: 13m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: Prometheus cannot reach any settlement worker}

  - name: a partition moves between workers, and then no worker has any
    interval: 1m
    input_series:
      - {series: 'basepoint_partitions{instance="a"}', values: 2x30}
      - {series: 'basepoint_waiting_lines{instance="a",partition="0"}', values: 0x19 stale}
      - {series: 'basepoint_waiting_lines{instance="b",partition="1"}', values: 0x4 stale}
      - {series: 'basepoint_waiting_lines{instance="a",partition="1"}', values: _x7 0x12 stale}
    alert_rule_test:
      - {alertname: BasepointPartitionUnowned, eval_time: 6m}
      - {alertname: BasepointPartitionUnowned, eval_time: 19m}
      - alertname: BasepointPartitionUnowned
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "Partitions that no worker is settling: 2"}

  - name: one worker loses Kafka
    interval: 1m
    input_series:
      - {series: 'basepoint_kafka_up{instance="a"}', values: 1x5}
      - {series: 'basepoint_kafka_up{instance="b"}', values: 1 0 1 0 0 0}
    alert_rule_test:
      - {alertname: BasepointKafkaUnreachable, eval_time: 1m}
      - alertname: BasepointKafkaUnreachable
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: critical, instance: b}
            exp_annotations: {summary: Kafka is not answering the worker b}

  - name: a replay far from the wall clock runs for 20 minutes, and its prices stop
    interval: 1m
    input_series:
      - {series: 'basepoint_newest_price_timestamp_seconds{partition="0"}', values: -900000+300x20 -894000x30}
    alert_rule_test:
      - {alertname: BasepointPricesStalled, eval_time: 34m}
      - alertname: BasepointPricesStalled
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: No newer real-time price has come for 15 minutes}

  - name: telemetry is live on one partition, silent on one, and a backlog on one
    interval: 1m
    input_series:
      - {series: 'basepoint_last_message_timestamp_seconds{partition="0",topic="telemetry"}', values: 0+60x15}
      - {series: 'basepoint_last_message_timestamp_seconds{partition="0",topic="bids"}', values: 0x15}
      - {series: 'basepoint_last_message_timestamp_seconds{partition="1",topic="telemetry"}', values: 0x15}
      - {series: 'basepoint_last_message_timestamp_seconds{partition="2",topic="telemetry"}', values: 0x15}
      - {series: 'basepoint_lag_messages{partition="1",topic="telemetry"}', values: 0x15}
      - {series: 'basepoint_lag_messages{partition="2",topic="telemetry"}', values: 500x15}
    alert_rule_test:
      - {alertname: BasepointTelemetrySilent, eval_time: 11m}
      - alertname: BasepointTelemetrySilent
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: critical, partition: "1"}
            exp_annotations: {summary: Partition 1 has had no telemetry for 10 minutes}

  - name: a backlog shrinks for 20 minutes, and then grows
    interval: 1m
    input_series:
      - {series: 'basepoint_lag_messages{partition="0",topic="agc"}', values: 90000-2000x20 52000+2000x20}
    alert_rule_test:
      - {alertname: BasepointFallingBehind, eval_time: 20m}
      - alertname: BasepointFallingBehind
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: The backlog of input is not shrinking}

  - name: lines are prompt for 20 minutes, and then take up to a minute
    interval: 1m
    input_series:
      - {series: 'basepoint_input_to_line_seconds_bucket{le="15.0"}', values: 0+1x20 20x30}
      - {series: 'basepoint_input_to_line_seconds_bucket{le="60.0"}', values: 0+1x50}
      - {series: 'basepoint_input_to_line_seconds_bucket{le="+Inf"}', values: 0+1x50}
    alert_rule_test:
      - {alertname: BasepointSlowLines, eval_time: 30m}
      - alertname: BasepointSlowLines
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: Over 5% of batches take more than 15 seconds to settle}

  - name: a partition is restored twice, and later every minute
    interval: 1m
    input_series:
      - {series: basepoint_partition_reopenings_total, values: 0 1 2x18 3+1x10}
    alert_rule_test:
      - {alertname: BasepointPartitionFlapping, eval_time: 15m}
      - alertname: BasepointPartitionFlapping
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: Partitions keep restarting after Kafka errors}

  - name: one message is rejected, and one row comes beyond the horizon
    interval: 1m
    input_series:
      - {series: 'basepoint_rejects_total{reason="invalid"}', values: 0x4 1x70}
      - {series: 'basepoint_rejects_total{reason="not_json"}', values: 0x75}
      - {series: 'basepoint_late_rows_total{table="meter"}', values: 0x4 1x70}
    alert_rule_test:
      - {alertname: BasepointRejects, eval_time: 4m}
      - alertname: BasepointRejects
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, reason: invalid}
            exp_annotations: {summary: Messages are being rejected as invalid}
      - {alertname: BasepointRejects, eval_time: 21m}
      - alertname: BasepointLateInput
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: warning, table: meter}
            exp_annotations: {summary: "Rows of meter arrived too late to be settled, and need a resettlement"}
      - {alertname: BasepointLateInput, eval_time: 70m}

  - name: lines wait briefly, and later for long
    interval: 1m
    input_series:
      - {series: 'basepoint_waiting_lines{partition="0"}', values: 4x9 0 3x20}
    alert_rule_test:
      - {alertname: BasepointLinesWaiting, eval_time: 20m}
      - alertname: BasepointLinesWaiting
        eval_time: 26m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "Lines that wait for a price or a registration: 3"}

  - name: a twentieth of the lines are estimated, and then a third
    interval: 1m
    input_series:
      - {series: 'basepoint_lines_total{status="complete"}', values: 0+19x60}
      - {series: 'basepoint_lines_total{status="estimated"}', values: 0+1x30 40+10x29}
    alert_rule_test:
      - {alertname: BasepointManyEstimates, eval_time: 30m}
      - alertname: BasepointManyEstimates
        eval_time: 50m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: More than a tenth of new lines are estimated}

  - name: nothing regulates, then the fleet performs at 0.9, and then at 0.5
    interval: 1m
    input_series:
      - {series: basepoint_performance_factor_count, values: 0x19 0+10x60}
      - {series: basepoint_performance_factor_sum, values: 0x19 0+9x30 275+5x29}
    alert_rule_test:
      - {alertname: BasepointPoorRegulation, eval_time: 19m}
      - {alertname: BasepointPoorRegulation, eval_time: 50m}
      - alertname: BasepointPoorRegulation
        eval_time: 75m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: The fleet's mean performance factor is below 0.8}

  - name: one dispatch run falls back on an earlier one
    interval: 1m
    input_series:
      - {series: 'basepoint_dispatch_runs_total{mode="normal",outcome="solved"}', values: 0+1x10}
      - {series: 'basepoint_dispatch_runs_total{mode="normal",outcome="advisory"}', values: 0x7 1x2}
    alert_rule_test:
      - {alertname: BasepointDispatchFailing, eval_time: 7m}
      - alertname: BasepointDispatchFailing
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: critical, outcome: advisory}
            exp_annotations: {summary: Dispatch runs found no solution and ended as advisory}

  - name: one real-time commitment run fails
    interval: 1m
    input_series:
      - {series: 'basepoint_dispatch_rtc_runs_total{outcome="solved"}', values: 0+1x10}
      - {series: 'basepoint_dispatch_rtc_runs_total{outcome="failed"}', values: 0x7 1x2}
    alert_rule_test:
      - {alertname: BasepointRtcFailing, eval_time: 7m}
      - alertname: BasepointRtcFailing
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "A real-time commitment run had no result, so earlier advice binds"}

  - name: a new worker counts late rows before its first scrape
    interval: 1m
    input_series:
      - {series: 'basepoint_late_rows_total{instance="a",table="meter"}', values: _x10 3x80}
    alert_rule_test:
      - {alertname: BasepointLateInput, eval_time: 9m}
      - alertname: BasepointLateInput
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning, table: meter}
            exp_annotations: {summary: "Rows of meter arrived too late to be settled, and need a resettlement"}
      - {alertname: BasepointLateInput, eval_time: 75m}

  - name: a worker restarts at its old address, and counts as many late rows again before a scrape
    interval: 1m
    input_series:
      - {series: 'basepoint_late_rows_total{instance="a",table="meter"}', values: 3x160}
      - {series: 'process_start_time_seconds{instance="a"}', values: 0x89 5400x70}
    alert_rule_test:
      - {alertname: BasepointLateInput, eval_time: 80m}
      - alertname: BasepointLateInput
        eval_time: 91m
        exp_alerts:
          - exp_labels: {severity: warning, table: meter}
            exp_annotations: {summary: "Rows of meter arrived too late to be settled, and need a resettlement"}
      - {alertname: BasepointLateInput, eval_time: 155m}

  - name: a meter in kWh is mended after half an hour, and another doubt clears at once
    interval: 1m
    input_series:
      - {series: 'basepoint_doubts{partition="0",name="beyond-limits"}', values: 0x4 1x29 0x10}
      - {series: 'basepoint_doubts{partition="1",name="beyond-limits"}', values: 0x45}
      - {series: 'basepoint_doubts{partition="1",name="schedules-stop"}', values: 0x14 1x9 0x20}
    alert_rule_test:
      - {alertname: BasepointDoubts, eval_time: 19m}
      - alertname: BasepointDoubts
        eval_time: 21m
        exp_alerts:
          - exp_labels: {severity: warning, name: beyond-limits}
            exp_annotations: {summary: "Recent input raises the doubt beyond-limits, and its lines may be wrong"}
      - {alertname: BasepointDoubts, eval_time: 36m}

  - name: an administrator shortens one topic, takes a right away, and makes a topic anew
    interval: 1m
    input_series:
      - {series: 'basepoint_topic_retention_short{topic="meter"}', values: 0x4 1x20}
      - {series: 'basepoint_topic_at_risk{topic="state",risk="rights"}', values: 0x4 1x20}
      - {series: 'basepoint_topic_at_risk{topic="agc",risk="durability"}', values: 0x12 1x4 0x9}
      - {series: 'basepoint_topic_resets_total{topic="telemetry"}', values: 0x4 1x70}
    alert_rule_test:
      - {alertname: BasepointRetentionShort, eval_time: 4m}
      - alertname: BasepointRetentionShort
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical, topic: meter}
            exp_annotations: {summary: "The topic meter is compacted, or could lose records that must be kept"}
      - {alertname: BasepointTopicAtRisk, eval_time: 14m}
      - alertname: BasepointTopicAtRisk
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning, topic: state, risk: rights}
            exp_annotations: {summary: "The topic state breaks the topic contract: rights"}
      - {alertname: BasepointTopicReset, eval_time: 4m}
      - alertname: BasepointTopicReset
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical, topic: telemetry}
            exp_annotations: {summary: "The input topic telemetry was made anew, or has lost its newest messages"}
      - {alertname: BasepointTopicReset, eval_time: 70m}
