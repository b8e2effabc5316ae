"""`intrawave serve` as it is run beyond a trusted network: with TLS and tokens, here at its most talkative."""

import socket
import ssl
import subprocess
import sys

import httpx
import psutil
import pytest
import trustme
from websockets.sync.client import connect

from intrawave_client.tls import tls_context
from tests.command.running import line_with, started
from tests.deploy.project import ROOT
from tests.service.talk import PATIENCE, Peer

FULL, SENDER, READER, WRONG = (f"secret-of-the-{name}" for name in ("admin", "sender", "reader", "stranger"))


def test_everything_works_over_tls_and_no_token_is_shown(tmp_path):
    authority, trust = trustme.CA(), ssl.create_default_context()
    authority.configure_trust(trust)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "server.pem")
    (tmp_path / "tokens").write_text(f"{SENDER} send bed-\n")
    flags = ["--port", 0, "--data-dir", tmp_path / "data", "--tokens-file", tmp_path / "tokens", "--log-level", "debug"]
    variables = {"INTRAWAVE_TOKEN": FULL, "INTRAWAVE_TOKENS": f"{READER} read"}
    with started("serve", *flags, "--tls-cert", tmp_path / "server.pem", **variables) as serving:
        url = line_with("ready at", serving.stderr).split()[-1]
        scheme, _, port = url.split(":")
        assert scheme == "https"
        address = f"wss://127.0.0.1:{port}/v1/streams/bed-1/samples?fs=1&access_token={SENDER}"
        with connect(address, ssl=tls_context(tmp_path / "ca.pem"), proxy=None) as connection:
            Peer(connection).deliver([0.0, 1.0])
        with httpx.Client(base_url=url, verify=trust, trust_env=False, timeout=PATIENCE) as http:
            assert http.get(f"/v1/streams/bed-1?access_token={READER}").json()["next"] == 2
            for status, reply in [
                (401, http.get(f"/v1/streams?access_token={WRONG}")),
                (403, http.get(f"/v1/streams?access_token={SENDER}")),
                (403, http.get(f"/v1/streams?access_token={FULL}", headers={"Host": "other.example"})),
                (422, http.post(f"/v1/extract?access_token={FULL}", content=b"?")),
                (431, http.get(f"/v1/streams?access_token={FULL}", headers={"Cookie": "a" * 40_000})),
            ]:
                assert reply.status_code == status, reply.text
                assert "secret" not in reply.text
            assert "secret" not in http.get(f"/v1/streams/?access_token={FULL}").headers.get("location", "")
        (worker,) = psutil.Process(serving.pid).children()
        assert "secret" not in str(worker.environ().values())

        with pytest.raises(httpx.TransportError):
            httpx.get(f"http://127.0.0.1:{port}/healthz", trust_env=False)
        check = [sys.executable, ROOT / "deploy/healthcheck.py"]
        subprocess.run(check, env={"INTRAWAVE_PORT": port, "INTRAWAVE_TLS_CERT": "server.pem"}, check=True)

        # Neither a handshake that never comes nor a client that never says goodbye holds up a stop.
        with (
            socket.create_connection(("127.0.0.1", int(port))),
            httpx.Client(verify=trust, trust_env=False, timeout=PATIENCE) as idle,
        ):
            idle.get(f"{url}/healthz").raise_for_status()
            serving.terminate()
            log = serving.stderr.read()
        assert serving.wait() == 0
    assert "stopped" in log
    assert not any(word in log for word in ("secret", "Traceback", "ERROR")), log
