# docs/runbook.md has a section for each alert.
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
        expr: sum by (reason) (increase(basepoint_rejects_total[15m])) > 0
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
        expr: sum by (table) (increase(basepoint_late_rows_total[1h])) > 0
        labels: {severity: warning}
        annotations:
          summary: "Rows of {{ $labels.table }} arrived too late to be settled, and need a resettlement"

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
