# Prometheus on the agent's own machine, where /metrics needs no token. See docs/monitoring.md.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - rules/*.yml

scrape_configs:
  # A target that is not an agent gives itself another `job` label.
  - job_name: headrace
    file_sd_configs:
      - files: [targets/*.yml]
