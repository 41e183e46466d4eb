# promtool test rules ops/prometheus/ledger_alerts.test.yml
# A series has a value each minute. Each alert is seen quiet, and firing.
rule_files: [ledger_alerts.yml]
evaluation_interval: 1m

tests:
  - name: the last writer goes
    interval: 1m
    input_series:
      - {series: 'basepoint_ledger_postings_total{instance="a"}', values: 0x5 stale}
      - {series: 'basepoint_ledger_postings_total{instance="b"}', values: 0x10 stale}
    alert_rule_test:
      - {alertname: BasepointNoLedgerWriter, eval_time: 12m}
      - alertname: BasepointNoLedgerWriter
        eval_time: 13m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: Prometheus cannot reach any writer of the ledger}

  - name: one writer is behind, and then both are
    interval: 1m
    input_series:
      - {series: 'basepoint_ledger_lag_messages{instance="a",partition="0"}', values: 90000x40}
      - {series: 'basepoint_ledger_lag_messages{instance="b",partition="0"}', values: 0x19 8000x20}
      - {series: 'basepoint_ledger_lag_messages{instance="b",partition="1"}', values: 0x19 8000x20}
    alert_rule_test:
      - {alertname: BasepointLedgerBehind, eval_time: 29m}
      - alertname: BasepointLedgerBehind
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "Messages that the ledger has not posted: 16000"}

  - name: a quiet topic is no stall, but lines that wait are
    interval: 1m
    input_series:
      - {series: 'basepoint_ledger_last_posting_timestamp_seconds{instance="a"}', values: 0x40}
      - {series: 'basepoint_ledger_lag_messages{instance="a",partition="0"}', values: 0x29 3x10}
    alert_rule_test:
      - {alertname: BasepointLedgerStalled, eval_time: 29m}
      - {alertname: BasepointLedgerStalled, eval_time: 34m}
      - alertname: BasepointLedgerStalled
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "Lines wait on the topic, and the ledger has posted none for over ten minutes"}

  - name: a writer that lags but posts is not stalled
    interval: 1m
    input_series:
      - {series: 'basepoint_ledger_last_posting_timestamp_seconds{instance="a"}', values: 0+60x40}
      - {series: 'basepoint_ledger_lag_messages{instance="a",partition="0"}', values: 500x40}
    alert_rule_test:
      - {alertname: BasepointLedgerStalled, eval_time: 40m}

  - name: a short outage passes, and a long one does not
    interval: 1m
    input_series:
      - {series: 'basepoint_ledger_errors_total{instance="a",cause="database"}', values: 0x4 30x14 90+60x15}
    alert_rule_test:
      - {alertname: BasepointLedgerErrors, eval_time: 11m}
      - alertname: BasepointLedgerErrors
        eval_time: 27m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a, cause: database}
            exp_annotations: {summary: "The ledger's writer a keeps failing on: database"}

  - name: a tombstone is counted before the first scrape, and another later
    interval: 1m
    input_series:
      - {series: 'basepoint_ledger_passed_over_messages_total{instance="a"}', values: 1x29 2x10}
    alert_rule_test:
      - alertname: BasepointNotLines
        eval_time: 1m
        exp_alerts: &not-lines
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: The ledger's writer a passed over messages that are not lines}
      - {alertname: BasepointNotLines, eval_time: 25m}
      - {alertname: BasepointNotLines, eval_time: 31m, exp_alerts: *not-lines}
