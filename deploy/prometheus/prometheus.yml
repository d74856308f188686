global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  # /metrics needs no token. List every replica.
  - job_name: mirw
    static_configs:
      - targets: ["mirw:9464"]
