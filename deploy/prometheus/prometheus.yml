# Prometheus on the agent's own machine, where /metrics needs no token. See docs/monitoring.md.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - rules/*.yml

scrape_configs:
  # Targets other than agents, such as the gateway, set their own `job` label in their target file.
  - job_name: headrace
    file_sd_configs:
      - files: [targets/*.yml]
