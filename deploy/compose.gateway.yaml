# Adds the Nord Pool gateway to compose.yaml. See docs/gateway.md.
services:
  gateway:
    build: ..
    init: true
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    logging:
      driver: local
    # Restarts are limited, because each start with a wrong password is another failed login on the account.
    restart: on-failure:3
    depends_on: [mosquitto]
    command:
      - gateway
      - nordpool
      - /etc/headrace/portfolio.yaml
      - --broker=mqtt://mosquitto:1883
      - --state=/var/lib/headrace
      - --http-host=0.0.0.0
      - --http-port=9465
    environment:
      HEADRACE_NORDPOOL_LOGIN_URL: ${HEADRACE_NORDPOOL_LOGIN_URL:?}
      HEADRACE_NORDPOOL_TRADING_URL: ${HEADRACE_NORDPOOL_TRADING_URL:?}
      HEADRACE_NORDPOOL_MARKET_DATA_URL: ${HEADRACE_NORDPOOL_MARKET_DATA_URL:?}
      HEADRACE_NORDPOOL_USERNAME: ${HEADRACE_NORDPOOL_USERNAME:?}
      HEADRACE_NORDPOOL_CLIENT_ID: ${HEADRACE_NORDPOOL_CLIENT_ID:?}
      HEADRACE_NORDPOOL_PORTFOLIO_ID: ${HEADRACE_NORDPOOL_PORTFOLIO_ID:?}
      HEADRACE_NORDPOOL_SCOPE: ${HEADRACE_NORDPOOL_SCOPE:-}
      HEADRACE_NORDPOOL_PASSWORD_FILE: /run/secrets/nordpool_password
      HEADRACE_NORDPOOL_CLIENT_SECRET_FILE: /run/secrets/nordpool_client_secret
    secrets: [nordpool_password, nordpool_client_secret]
    networks: [default, monitoring]
    volumes:
      - ${HEADRACE_PORTFOLIO:-../config/fjord.yaml}:/etc/headrace/portfolio.yaml:ro
      - gateway:/var/lib/headrace
    stop_grace_period: 30s

volumes:
  gateway: {}

secrets:
  nordpool_password: {file: ./secrets/nordpool_password}
  nordpool_client_secret: {file: ./secrets/nordpool_client_secret}
