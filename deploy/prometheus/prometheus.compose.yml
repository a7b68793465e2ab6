# Prometheus for compose.yaml. It scrapes the agent over a network, so it needs the agent's HTTP token.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - rules/*.yml

scrape_configs:
  # Targets other than agents, such as the gateway, set their own `job` label in their target file.
  - job_name: headrace
    authorization:
      credentials_file: /run/secrets/http_token
    file_sd_configs:
      - files: [targets/compose/*.yml]
