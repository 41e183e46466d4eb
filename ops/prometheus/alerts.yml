# docs/runbook.md has a section for each alert.
# `increase` cannot see what a process counted before its first scrape. So an alert on a rare event also fires on a
# count above zero in a series that is new, or in a process that is.
groups:
  - name: basepoint
    rules:
      - alert: BasepointNoWorker
        expr: absent(basepoint_partitions)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Prometheus cannot reach any settlement worker"

      - alert: BasepointPartitionUnowned
        expr: max(basepoint_partitions) - (count(count by (partition) (basepoint_waiting_lines)) or vector(0)) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "Partitions that no worker is settling: {{ $value }}"

      - alert: BasepointKafkaUnreachable
        expr: basepoint_kafka_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Kafka is not answering the worker {{ $labels.instance }}"

      - alert: BasepointPricesStalled
        # Compares the market clock with its own earlier value, not with wall time, so a replay does not set this off.
        expr: >-
          max(basepoint_newest_price_timestamp_seconds) <= max(basepoint_newest_price_timestamp_seconds offset 15m)
        labels: {severity: critical}
        annotations:
          summary: "No newer real-time price has come for 15 minutes"

      - alert: BasepointTelemetrySilent
        # On a backlog the last message read is old, but the feed is not silent.
        expr: >-
          time() - max by (partition) (basepoint_last_message_timestamp_seconds{topic="telemetry"}) > 600
          unless on (partition) basepoint_lag_messages{topic="telemetry"} > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Partition {{ $labels.partition }} has had no telemetry for 10 minutes"

      - alert: BasepointFallingBehind
        expr: >-
          sum(basepoint_lag_messages) > 10000
          and sum(basepoint_lag_messages) >= sum(basepoint_lag_messages offset 10m)
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The backlog of input is not shrinking"

      - alert: BasepointSlowLines
        expr: histogram_quantile(0.95, sum by (le) (rate(basepoint_input_to_line_seconds_bucket[15m]))) > 15
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Over 5% of batches take more than 15 seconds to settle"

      - alert: BasepointPartitionFlapping
        expr: sum(increase(basepoint_partition_reopenings_total[15m])) > 5
        labels: {severity: warning}
        annotations:
          summary: "Partitions keep restarting after Kafka errors"

      - alert: BasepointRejects
        expr: >-
          sum by (reason) (
            increase(basepoint_rejects_total[15m]) > 0
            or (basepoint_rejects_total > 0 unless basepoint_rejects_total offset 15m)
            or (basepoint_rejects_total > 0 and on (job, instance) time() - process_start_time_seconds < 900)
          )
        labels: {severity: warning}
        annotations:
          summary: "Messages are being rejected as {{ $labels.reason }}"

      - alert: BasepointLinesWaiting
        expr: sum(basepoint_waiting_lines) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Lines that wait for a price or a registration: {{ $value }}"

      - alert: BasepointManyEstimates
        expr: >-
          sum(increase(basepoint_lines_total{status="estimated"}[30m]))
          / sum(increase(basepoint_lines_total[30m])) > 0.1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "More than a tenth of new lines are estimated"

      - alert: BasepointLateInput
        expr: >-
          sum by (table) (
            increase(basepoint_late_rows_total[1h]) > 0
            or (basepoint_late_rows_total > 0 unless basepoint_late_rows_total offset 1h)
            or (basepoint_late_rows_total > 0 and on (job, instance) time() - process_start_time_seconds < 3600)
          )
        labels: {severity: warning}
        annotations:
          summary: "Rows of {{ $labels.table }} arrived too late to be settled, and need a resettlement"

      - alert: BasepointDoubts
        # Every partition sees a doubt about the market, so the counts are not added up.
        expr: max by (name) (basepoint_doubts) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Recent input raises the doubt {{ $labels.name }}, and its lines may be wrong"

      - alert: BasepointRetentionShort
        expr: max by (topic) (basepoint_topic_retention_short) > 0
        labels: {severity: critical}
        annotations:
          summary: "The topic {{ $labels.topic }} is compacted, or could lose records that must be kept"

      - alert: BasepointTopicAtRisk
        # A copy falls out of sync for a while whenever a broker restarts.
        expr: max by (topic, risk) (basepoint_topic_at_risk) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The topic {{ $labels.topic }} breaks the topic contract: {{ $labels.risk }}"

      - alert: BasepointTopicReset
        expr: >-
          sum by (topic) (
            increase(basepoint_topic_resets_total[1h]) > 0
            or (basepoint_topic_resets_total > 0 unless basepoint_topic_resets_total offset 1h)
            or (basepoint_topic_resets_total > 0 and on (job, instance) time() - process_start_time_seconds < 3600)
          )
        labels: {severity: critical}
        annotations:
          summary: "The input topic {{ $labels.topic }} was made anew, or has lost its newest messages"

      - alert: BasepointPoorRegulation
        expr: >-
          sum(increase(basepoint_performance_factor_sum[30m]))
          / sum(increase(basepoint_performance_factor_count[30m])) < 0.8
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The fleet's mean performance factor is below 0.8"

      - alert: BasepointDispatchFailing
        expr: sum by (outcome) (increase(basepoint_dispatch_runs_total{outcome!="solved"}[15m])) > 0
        labels: {severity: critical}
        annotations:
          summary: "Dispatch runs found no solution and ended as {{ $labels.outcome }}"

      - alert: BasepointRtcFailing
        expr: sum(increase(basepoint_dispatch_rtc_runs_total{outcome="failed"}[30m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "A real-time commitment run had no result, so earlier advice binds"
