"""Receivers whose certificates come from a home-made authority."""

import ssl
import subprocess

from intrawave_service.settings.delivery import Receiver
from tests.command.devices import running_broker
from tests.delivery.node import alert
from tests.delivery.receivers import KEY, running_inbox
from tests.programs import program
from tests.service.talk import eventually


def test_they_are_trusted_where_python_is_strict(node, tmp_path, monkeypatch):
    def strict(*arguments, **options):
        context = usual(*arguments, **options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    key = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
    for words in (
        f"req -x509 {key} -subj /CN=home -keyout ca.key -out ca.crt",
        f"req {key} -subj /CN=localhost -keyout own.key -out own.csr",
        "x509 -req -in own.csr -CA ca.crt -CAkey ca.key -CAcreateserial -out own.crt",
    ):
        subprocess.run([program("openssl"), *words.split()], cwd=tmp_path, check=True, capture_output=True)
    usual, tls = ssl.create_default_context, ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    tls.load_cert_chain(tmp_path / "own.crt", tmp_path / "own.key")
    monkeypatch.setattr(ssl, "create_default_context", strict)
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "ca.crt"))
    lines = ["allow_anonymous true", f"certfile {tmp_path}/own.crt", f"keyfile {tmp_path}/own.key"]
    with running_broker(tmp_path, *lines) as broker, running_inbox(tls=tls) as inbox:
        node.start(
            webhooks=[Receiver("inbox", inbox.url.replace("127.0.0.1", "localhost"), (KEY,))],
            brokers=[Receiver("broker", f"mqtts://localhost:{broker.port}/alerts")],
        )
        node.raise_alerts(alert())
        eventually(lambda: all(sink.figures.successes for sink in node.deliveries.sinks))
