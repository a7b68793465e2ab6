"""Mosquitto with the production configuration in deploy/, on loopback, with certificates made on the spot."""

import shutil
import ssl
import subprocess

import paho.mqtt.client as mqtt
import trustme

from headrace.agent.live.mqtt.broker import free_port
from tests.support.processes import ROOT, Broker, until

ROLES = ("agent", "forecast", "scada", "settlement", "venue", "desk", "monitor")
END = "end"
"""A topic added for everyone: who has heard it has heard all that was sent before."""


def password_of(role):
    return f"the {role}'s pass-wørd"


class SecureBroker(Broker):
    """For the portfolio "case". `port` takes passwords, and `certificate_port` client certificates."""

    def __init__(self, folder, host_name="127.0.0.1"):
        super().__init__(folder, free_port())
        self.certificate_port = until(lambda: (port := free_port()) != self.port and port, "a second port")
        self.ca, self.clients_ca, self.ca_file = trustme.CA(), trustme.CA(), folder / "ca.pem"
        self.ca.cert_pem.write_to_path(self.ca_file)
        self.clients_ca.cert_pem.write_to_path(folder / "clients-ca.pem")
        own = self.ca.issue_cert(host_name)
        own.cert_chain_pems[0].write_to_path(folder / "broker.pem")
        own.private_key_pem.write_to_path(folder / "broker.key")

        (folder / "passwords").write_bytes("".join(f"case-{r}:{password_of(r)}\n" for r in ROLES).encode())
        subprocess.run([shutil.which("mosquitto_passwd"), "-U", folder / "passwords"], check=True)
        rules = (ROOT / "deploy/mosquitto/access.acl").read_text().replace("fjord", "case")
        (folder / "access.acl").write_text(f"{rules}pattern readwrite {END}\n")
        text = (ROOT / "deploy/mosquitto/production.conf").read_text()
        for shipped, here in {
            "listener 8883\n": f"listener {self.port} 127.0.0.1\n",
            "listener 8884\n": f"listener {self.certificate_port} 127.0.0.1\n",
            "/etc/mosquitto/headrace": str(folder),
            "/var/lib/mosquitto": str(folder),
        }.items():
            assert shipped in text
            text = text.replace(shipped, here)
        self.configuration = text + "user root\n"
        self.url = f"mqtts://127.0.0.1:{self.port}"


class User:
    """Speaks MQTT 5, in which the broker says when it refuses a message."""

    def __init__(self, broker, username=None, password=None):
        self.heard, self.answers, self.login = [], {}, None
        self.client = client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, protocol=mqtt.MQTTv5)
        client.tls_set_context(ssl.create_default_context(cafile=broker.ca_file))
        client.username_pw_set(username, password)
        client.on_connect = lambda _client, _data, _flags, code, _more: setattr(self, "login", str(code))
        client.on_subscribe = lambda _client, _data, id, codes, _more: self.answers.update({id: str(codes[0])})
        client.on_publish = lambda _client, _data, id, code, _more: self.answers.update({id: str(code)})
        client.on_message = lambda _client, _data, message: self.heard.append((message.topic, message.payload))
        client.connect("127.0.0.1", broker.port)
        client.loop_start()
        until(lambda: self.login, "an answer to the login")

    def _answer(self, id):
        return until(lambda: self.answers.get(id), "the broker's answer")

    def listen(self):
        self._answer(self.client.subscribe([("headrace/#", 1), (END, 1)])[1])
        return self

    def send(self, topics, payload):
        ids = [self.client.publish(topic, payload, qos=1).mid for topic in topics]
        return [self._answer(id) for id in ids]

    def wait(self, topic):
        return until(lambda: [payload for heard, payload in self.heard if heard == topic], topic)

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()
