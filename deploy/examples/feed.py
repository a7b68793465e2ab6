"""Publishes a wind forecast and a reservoir reading. It needs paho-mqtt, and nothing of Headrace.

python feed.py HOST PORT PORTFOLIO_NAME
"""

import json
import sys
from datetime import UTC, datetime, timedelta

from paho.mqtt import publish

host, port, portfolio = sys.argv[1:]
now = datetime.now(UTC)
next_hour = now.replace(minute=0, second=0, microsecond=0) + timedelta(hours=1)

# Put your own systems' figures here. `time` is when they issued the forecast or took the reading.
messages = [
    {
        "type": "forecast",
        "time": now.isoformat(),
        "kind": "wind",
        "asset": "ridge",
        "start": next_hour.isoformat(),
        "period_minutes": 60,
        "values": [61.0, 66.5, 72.0, 70.0],
    },
    {"type": "scada", "time": now.isoformat(), "asset": "upper", "quantity": "volume_mm3", "value": 301.5},
]

# Over a network, add auth={"username": ..., "password": ...} and tls={"ca_certs": ...}.
publish.multiple(
    [{"topic": f"headrace/{portfolio}/{m['type']}", "payload": json.dumps(m), "qos": 1} for m in messages],
    hostname=host,
    port=int(port),
)
