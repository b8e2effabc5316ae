"""Reaching NATS: TLS, passwords, and servers that will not do."""

import asyncio
import json

import pytest
import trustme

from intrawave_service.errors import StartupError
from tests.brokers import running_cluster
from tests.service.stores import started_store

PASSWORD = "long-and-secret"


def join(**settings):
    async def run():
        async with started_store(**settings) as store:
            return await store.last_alert()

    return asyncio.run(run())


def refusal(**settings):
    with pytest.raises(StartupError) as refused:
        join(**settings)
    assert PASSWORD not in str(refused.value)
    return str(refused.value)


def test_tls_both_ways_and_a_password(tmp_path):
    authority, files = trustme.CA(), {name: tmp_path / f"{name}.pem" for name in ("ca", "both", "other")}
    authority.cert_pem.write_to_path(files["ca"])
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(files["both"])
    trustme.CA().cert_pem.write_to_path(files["other"])
    tls = {"cert_file": str(files["both"]), "key_file": str(files["both"]), "ca_file": str(files["ca"]), "verify": True}
    with running_cluster(tmp_path, size=1, tls=tls, authorization={"user": "node", "password": PASSWORD}) as brokers:
        address = brokers.urls[0].replace("//", f"//node:{PASSWORD}@")
        good = {"nats": [address], "nats_ca": files["ca"], "nats_cert": files["both"]}
        assert join(**good) == 0
        assert "Authorization" in refusal(**good | {"nats": [address.replace("node:", "other:")]})
        assert "certificate" in refusal(**good | {"nats_ca": files["other"]})
        assert "PEM" in refusal(**good | {"nats_cert": files["ca"]})
        assert "--nats-replicas" in refusal(**good, nats_name="other", nats_replicas=3)


def test_a_bad_address_is_not_echoed():
    assert "--nats" in refusal(nats=[f"nats://node:{PASSWORD}@127.0.0.1:port"])


def test_an_old_server_is_refused():
    async def pretend(reader, writer):
        writer.write(b"INFO %s\r\n" % json.dumps({"version": "2.9.10", "max_payload": 2**20}).encode())
        while line := await reader.readline():
            writer.write(b"PONG\r\n" if line.startswith(b"PING") else b"")
        writer.close()

    async def run():
        async with await asyncio.start_server(pretend, "127.0.0.1", 0) as old:
            with pytest.raises(StartupError, match=r"2\.9: upgrade"):
                async with started_store(nats=[f"nats://127.0.0.1:{old.sockets[0].getsockname()[1]}"]):
                    pass

    asyncio.run(run())


def test_data_of_a_later_format_is_left_alone(tmp_path, monkeypatch):
    with running_cluster(tmp_path, size=1) as brokers:
        with monkeypatch.context() as later:
            later.setattr("intrawave_service.store.jetstream.nats_stream.FORMAT", 99)
            join(nats=brokers.urls)
        assert "later release (format 99)" in refusal(nats=brokers.urls)
