# One agent with its broker and its monitoring, on one machine. See docs/deployment.md.
name: headrace

x-headrace: &headrace
  build: ..
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging: &logging
    driver: local

services:
  mosquitto:
    image: eclipse-mosquitto:2
    restart: unless-stopped
    security_opt: ["no-new-privileges:true"]
    logging: *logging
    ports: ["127.0.0.1:1883:1883"]
    volumes:
      - ./mosquitto/compose.conf:/mosquitto/config/mosquitto.conf:ro
      - broker:/mosquitto/data

  agent:
    <<: *headrace
    restart: unless-stopped
    depends_on: [mosquitto]
    command:
      - run
      - /etc/headrace/portfolio.yaml
      - --broker=mqtt://mosquitto:1883
      - --state=/var/lib/headrace
      - --mode=${HEADRACE_MODE:-advisory}
      - --clock=${HEADRACE_CLOCK:-wall}
      - --http-host=0.0.0.0
      - --http-port=9464
    environment:
      HEADRACE_HTTP_TOKEN_FILE: /run/secrets/http_token
    secrets: [http_token]
    networks: [default, monitoring]
    ports: ["127.0.0.1:9464:9464"]
    volumes:
      - ${HEADRACE_PORTFOLIO:-../config/fjord.yaml}:/etc/headrace/portfolio.yaml:ro
      - state:/var/lib/headrace
    stop_grace_period: 30s
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import urllib.request as u; u.build_opener(u.ProxyHandler({})).open("http://127.0.0.1:9464/healthz")
      interval: 10s
      timeout: 5s
      start_period: 30s

  simulator:
    <<: *headrace
    profiles: [simulator]
    depends_on:
      agent: {condition: service_healthy}
    # Refuses to start beside a live agent, which would take the simulated positions and fills for real.
    entrypoint:
      - sh
      - -c
      - >-
        test "${HEADRACE_CLOCK:-wall}" = messages && exec headrace "$$@";
        echo "Start the simulator with --env-file deploy/simulator.env" >&2; exit 2
      - simulator
    command:
      - simulate
      - /etc/headrace/portfolio.yaml
      - --broker=mqtt://mosquitto:1883
      - --seconds=${HEADRACE_SECONDS:-1800}
    volumes:
      - ${HEADRACE_PORTFOLIO:-../config/fjord.yaml}:/etc/headrace/portfolio.yaml:ro

  prometheus:
    image: prom/prometheus:v2.53.4
    restart: unless-stopped
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    logging: *logging
    command:
      - --config.file=/etc/prometheus/prometheus.compose.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=90d
    secrets: [http_token]
    networks: [monitoring]
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - metrics:/prometheus

  grafana:
    image: grafana/grafana:11.6.3
    restart: unless-stopped
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    logging: *logging
    environment:
      GF_SECURITY_ADMIN_PASSWORD__FILE: /run/secrets/grafana_password
      GF_USERS_ALLOW_SIGN_UP: "false"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      PROMETHEUS_URL: http://prometheus:9090
    secrets: [grafana_password]
    networks: [monitoring]
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana

# The broker is only on the default network, so Prometheus and Grafana cannot reach it.
networks:
  monitoring: {}

volumes:
  state: {}
  broker: {}
  metrics: {}
  grafana: {}

secrets:
  http_token: {file: ./secrets/http_token}
  grafana_password: {file: ./secrets/grafana_password}
