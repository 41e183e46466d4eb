# For one worker and one ledger's writer on this machine, with no token. docs/operations.md has the command.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml
  - ledger_alerts.yml

scrape_configs:
  - job_name: basepoint
    static_configs:
      - targets: ["127.0.0.1:6066", "127.0.0.1:6067"]
