"""Publishes a wind forecast and a reservoir reading. This script needs paho-mqtt, but not Headrace.

python feed.py HOST PORT PORTFOLIO_NAME
"""

import json
import sys
from datetime import UTC, datetime, timedelta

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

host, port, portfolio = sys.argv[1:]
now = datetime.now(UTC)
next_hour = now.replace(minute=0, second=0, microsecond=0) + timedelta(hours=1)

# Put your own figures here. `time` is when the forecast was issued or the reading was taken.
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

client = Client(CallbackAPIVersion.VERSION2)
# Over a network, first call client.username_pw_set(...) and client.tls_set(...).
client.connect(host, int(port))
client.loop_start()
for message in messages:
    sent = client.publish(f"headrace/{portfolio}/{message['type']}", json.dumps(message), qos=1)
    sent.wait_for_publish(timeout=10)
    if not sent.is_published():
        sys.exit("The broker did not take the message.")
client.disconnect()
client.loop_stop()
