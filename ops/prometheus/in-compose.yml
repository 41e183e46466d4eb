# For docker-compose.yml, which writes the token's file. The name `worker` has an address for each worker.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml
  - ledger_alerts.yml

scrape_configs:
  - job_name: basepoint
    authorization:
      credentials_file: /tmp/basepoint-token
    dns_sd_configs:
      - names: [worker]
        type: A
        port: 6066
        refresh_interval: 10s
      - names: [ledger]
        type: A
        port: 6067
        refresh_interval: 10s
