# For the ledger's writer, `basepoint ledger --metrics-port`. docs/runbook.md has a section for each alert.
groups:
  - name: basepoint-ledger
    rules:
      - alert: BasepointNoLedgerWriter
        expr: absent(basepoint_ledger_postings_total)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Prometheus cannot reach any writer of the ledger"

      - alert: BasepointLedgerBehind
        # Of several writers, the one that is furthest ahead counts.
        expr: sum(min by (partition) (basepoint_ledger_lag_messages)) > 10000
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Messages that the ledger has not posted: {{ $value }}"

      - alert: BasepointLedgerStalled
        expr: >-
          time() - max(basepoint_ledger_last_posting_timestamp_seconds) > 600
          and on () sum(min by (partition) (basepoint_ledger_lag_messages)) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "Lines wait on the topic, and the ledger has posted none for over ten minutes"

      - alert: BasepointLedgerErrors
        expr: increase(basepoint_ledger_errors_total[2m]) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "The ledger's writer {{ $labels.instance }} keeps failing on: {{ $labels.cause }}"

      - alert: BasepointNotLines
        # The second half sees what a new writer counted before it was first scraped.
        expr: >-
          increase(basepoint_ledger_passed_over_messages_total[15m]) > 0
          or (basepoint_ledger_passed_over_messages_total > 0
          unless basepoint_ledger_passed_over_messages_total offset 15m)
        labels: {severity: warning}
        annotations:
          summary: "The ledger's writer {{ $labels.instance }} passed over messages that are not lines"
