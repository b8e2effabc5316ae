"""What an operator can get wrong, and what the server then says."""

import ssl

import pytest
import trustme
from cryptography.hazmat.primitives import serialization

from intrawave_service.access.grants import Grant
from intrawave_service.errors import StartupError
from intrawave_service.settings import Settings
from intrawave_service.transport.tls import server_context

SECRET = "secret-secret-secret"


def test_tokens_come_from_both_variables_and_a_file(tmp_path):
    file = tmp_path / "tokens"
    file.write_bytes(f"\ufeff# Ward 3\r\n\r\n{SECRET}#3  send,read  bett-ü  # Beds\r\n{SECRET}4 admin".encode())
    settings = Settings(
        host="0.0.0.0", token=SECRET, tokens=f"{SECRET}1 read; {SECRET}2 send pump.;\n", tokens_file=file
    )
    assert [settings.keyring.grant_of(f"{SECRET}{end}".encode()) for end in ("", "1", "2", "#3", "4", "5")] == [
        Grant(),
        Grant(frozenset(["read"])),
        Grant(frozenset(["send"]), "pump."),
        Grant(frozenset(["send", "read"]), "bett-ü"),
        Grant(),
        None,
    ]
    assert "secret" not in repr(settings) + repr(vars(settings.keyring))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"token": "secret"}, "INTRAWAVE_TOKEN: a token is 16 to"),
        ({"token": SECRET * 60}, "1024"),
        ({"tokens": SECRET}, "entry 1: write"),
        ({"tokens": f"{SECRET} read; read {SECRET}"}, "entry 2: the scopes"),
        ({"tokens": f"{SECRET} send, read"}, "the scopes"),
        ({"tokens": f"{SECRET} send read bed-"}, "TOKEN SCOPES PREFIX"),
        ({"tokens": f"{SECRET} send bed-*"}, "without '*'"),
        ({"tokens": f"{SECRET} send secret/"}, "no stream can have"),
        ({"tokens": f"{SECRET} read", "token": SECRET}, "twice"),
        ({"tokens": f"# {SECRET} read"}, "has no token"),
        ({"tokens_file": SECRET}, "cannot read --tokens-file"),
        ({"nats": (f"http://user:{SECRET}@nats",)}, "address 1 of --nats"),
        ({"nats": ("nats://nats", f"nats://user:{SECRET}/x@nats")}, "address 2 of --nats"),
        ({"nats_name": "ward.3"}, "--nats-name"),
        ({"nats_replicas": 0}, "--nats-replicas"),
        ({"nats_ca": __file__}, "--nats-ca needs --nats"),
        ({"nats": ("nats",), "nats_key": __file__}, "--nats-key needs --nats-cert"),
        ({"tls_key": __file__}, "--tls-key needs --tls-cert"),
        ({"tls_cert": "absent.pem"}, "cannot read --tls-cert absent.pem"),
        ({"tls_cert": __file__, "tls_key": f"-----BEGIN {SECRET}"}, "not its content"),
        ({"max_connections": 0}, "--max-connections"),
        ({"keep_alerts": 2**63}, "--keep-alerts"),
        ({"keep_alert_days": 0}, "--keep-alert-days"),
        ({"keep_samples": float("nan")}, "--keep-samples"),
        ({"silent_after": -1}, "--silent-after"),
    ],
)
def test_a_mistake_is_named_and_no_secret_is(settings, cause):
    with pytest.raises(StartupError) as refused:
        Settings(**settings)
    assert cause in str(refused.value)
    assert "secret" not in str(refused.value)


@pytest.mark.parametrize(("content", "cause"), [(b"", "has no token"), ("x".encode("utf-16"), "UTF-8")])
def test_a_tokens_file_without_tokens_does_not_open_the_server(tmp_path, content, cause):
    (tmp_path / "tokens").write_bytes(content)
    with pytest.raises(StartupError, match=cause):
        Settings(tokens_file=tmp_path / "tokens")


def test_the_usual_addresses_of_nats_are_taken():
    addresses = ("nats-1", "nats-1:4222", "nats://[::1]:4222/", "tls://user:p%2Fw@nats-1", "nats://token@nats-1")
    assert Settings(nats=addresses).nats == addresses


@pytest.fixture(scope="module")
def pem(tmp_path_factory):
    folder, authority = tmp_path_factory.mktemp("pem"), trustme.CA()
    own, other = authority.issue_cert("localhost"), authority.issue_cert("localhost", key_type=trustme.KeyType.RSA)
    own.cert_chain_pems[0].write_to_path(folder / "certificate")
    own.private_key_pem.write_to_path(folder / "key")
    own.private_key_and_cert_chain_pem.write_to_path(folder / "both")
    authority.private_key_pem.write_to_path(folder / "other key")
    other.private_key_pem.write_to_path(folder / "other kind of key")
    locked = serialization.load_pem_private_key(own.private_key_pem.bytes(), None).private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.BestAvailableEncryption(b"word")
    )
    (folder / "locked key").write_bytes(locked)
    return lambda name: name and folder / name


@pytest.mark.parametrize(("certificate", "key"), [("certificate", "key"), ("both", None)])
def test_a_certificate_and_its_key_may_share_a_file(pem, certificate, key):
    assert server_context(pem(certificate), pem(key)).minimum_version >= ssl.TLSVersion.TLSv1_2


@pytest.mark.parametrize(
    ("certificate", "key", "cause"),
    [
        ("key", "certificate", "holds no certificate"),
        ("certificate", None, "holds no private key"),
        ("certificate", "certificate", "holds no private key"),
        ("certificate", "other key", "is not that of"),
        ("certificate", "other kind of key", "is not that of"),
        ("certificate", "locked key", "passphrase"),
    ],
)
def test_a_certificate_that_cannot_be_used_says_why(pem, certificate, key, cause):
    with pytest.raises(StartupError, match=cause):
        server_context(pem(certificate), pem(key))
