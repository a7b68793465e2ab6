# Prometheus in compose.yaml. It reaches the agent over a network, and so needs the token.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - rules/*.yml

scrape_configs:
  # A target that is not an agent gives itself another `job` label.
  - job_name: headrace
    authorization:
      credentials_file: /run/secrets/http_token
    file_sd_configs:
      - files: [targets/compose/*.yml]
