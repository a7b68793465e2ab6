"""The broker's address and the login, read without connecting anywhere."""

import ssl

import pytest
import trustme
from cryptography.hazmat.primitives import serialization as keys

from headrace.agent.domain.errors import BadInput
from headrace.agent.live.mqtt.broker import Address

SECRET = "hunter2"
LOGIN = {"USERNAME": "agent", "PASSWORD": SECRET}


def parse(url="mqtts://broker.example", **settings):
    return Address.parse(url, {f"HEADRACE_MQTT_{name}": str(value) for name, value in settings.items()})


def refusal(*url, **settings):
    with pytest.raises(BadInput) as raised:
        parse(*url, **settings)
    assert str(raised.value).isprintable() and SECRET not in str(raised.value)
    return str(raised.value)


@pytest.fixture
def files(tmp_path, monkeypatch):
    ca = trustme.CA()
    issued = ca.issue_cert("agent.example", common_name="agent")
    key = keys.load_pem_private_key(issued.private_key_pem.bytes(), None)
    for name, content in {
        "ca": ca.cert_pem.bytes(),
        "cert": issued.cert_chain_pems[0].bytes(),
        "both": issued.private_key_and_cert_chain_pem.bytes(),
        "other-key": ca.private_key_pem.bytes(),
        "locked": key.private_bytes(keys.Encoding.PEM, keys.PrivateFormat.PKCS8, keys.BestAvailableEncryption(b"x")),
        "password": f"\ufeff{SECRET} \r\n".encode(),
        "two-lines": f"{SECRET}\n{SECRET}\n".encode(),
        "latin-1": f"{SECRET}ø".encode("latin-1"),
        "long": SECRET.encode() * 20_000,
        "empty": b"",
    }.items():
        (tmp_path / name).write_bytes(content)
    monkeypatch.chdir(tmp_path)


def test_each_scheme_has_its_default_port():
    urls = ["mqtt://here", "mqtts://here", "mqtts://[::1]:9/"]
    assert [str(parse(url)) for url in urls] == ["mqtt://here:1883", "mqtts://here:8883", "mqtts://[::1]:9"]


def test_tls_checks_the_certificate_and_the_host_name():
    context = parse().client_options()["tls_context"]
    assert context.check_hostname and context.verify_mode == ssl.CERT_REQUIRED
    assert context.minimum_version >= ssl.TLSVersion.TLSv1_2


def test_a_ca_file_replaces_the_system_authorities(files):
    assert len(parse(CA_FILE="ca", CERT_FILE="both").tls.get_ca_certs()) == 1


def test_a_password_file_loses_only_its_mark_and_line_ending(files):
    assert parse(USERNAME="agent", PASSWORD="", PASSWORD_FILE="password").password == f"{SECRET} "


def test_an_address_shows_no_secret():
    address = parse(**LOGIN)
    assert address.client_options()["password"] == SECRET
    assert SECRET not in f"{address} {address!r}"


@pytest.mark.parametrize("login", [f"agent:{SECRET}", f":{SECRET}", f"agent:1/{SECRET}", f"agent:#{SECRET}", SECRET])
def test_a_login_in_the_url_is_refused_unseen(login):
    assert "HEADRACE_MQTT_PASSWORD_FILE" in refusal(f"mqtts://{login}@here")


@pytest.mark.parametrize("url", ["here", "ws://here", "mqtts://", "mqtts://here:0", f"mqtts://here?password={SECRET}"])
def test_a_malformed_url_is_refused(url):
    assert "HOST:PORT" in refusal(url)


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost", "[::1]"])
def test_a_password_may_go_in_the_clear_over_loopback(host):
    assert parse(f"mqtt://{host}", **LOGIN).client_options() == {
        "username": "agent",
        "password": SECRET,
        "tls_context": None,
    }


@pytest.mark.parametrize("host", ["broker.example", "192.0.2.1", "127.0.0.1.example", "localhost.example"])
def test_a_password_may_not_go_in_the_clear_elsewhere(host):
    assert "in the clear" in refusal(f"mqtt://{host}", **LOGIN)


@pytest.mark.parametrize("name", ["CA_FILE", "CERT_FILE", "KEY_FILE"])
def test_a_tls_setting_is_not_silently_unused(name):
    assert f"{name} is set, but mqtt:// has no TLS" in refusal("mqtt://localhost", **{name: "file"})


@pytest.mark.parametrize("path", [SECRET, "."])
@pytest.mark.parametrize("name", ["PASSWORD_FILE", "CA_FILE", "CERT_FILE", "KEY_FILE"])
def test_an_unreadable_file_is_named_by_its_variable(files, name, path):
    settings = {"USERNAME": "agent", "CERT_FILE": "both", name: path}
    assert refusal(**settings).startswith(f"HEADRACE_MQTT_{name}: the file that it names cannot be read")


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"PASSWORD": SECRET}, "USERNAME is needed too"),
        (LOGIN | {"PASSWORD_FILE": "password"}, "both set"),
        ({"USERNAME": "agent", "PASSWORD_FILE": "empty"}, "is empty"),
        ({"USERNAME": "agent", "PASSWORD_FILE": "two-lines"}, "one line"),
        ({"USERNAME": "agent", "PASSWORD_FILE": "latin-1"}, "UTF-8"),
        ({"USERNAME": "agent", "PASSWORD_FILE": "long"}, "65,535 bytes"),
        ({"CA_FILE": "password"}, "no certificate"),
        ({"KEY_FILE": "other-key"}, "CERT_FILE is needed too"),
        ({"CERT_FILE": "cert"}, "with its key"),
        ({"CERT_FILE": "cert", "KEY_FILE": "other-key"}, "does not belong"),
        ({"CERT_FILE": "cert", "KEY_FILE": "locked"}, "passphrase"),
    ],
)
def test_a_login_that_cannot_work_is_refused_with_its_cause(files, settings, cause):
    assert cause in refusal(**settings)
