"""`intrawave serve`."""

import argparse
import os

from intrawave_command.flags.arguments import token
from intrawave_command.flags.delivery import delivery_settings
from intrawave_command.terminal.logs import server_log
from intrawave_service.settings import Settings


def run(arguments: argparse.Namespace) -> None:
    settings = Settings(
        host=arguments.host,
        port=arguments.port,
        data_dir=arguments.data_dir.expanduser(),
        token=token(),
        tokens=os.environ.get("INTRAWAVE_TOKENS") or None,
        tokens_file=arguments.tokens_file,
        tls_cert=arguments.tls_cert,
        tls_key=arguments.tls_key,
        allow_open=arguments.allow_open,
        allow_hosts=arguments.allow_host,
        allow_origins=arguments.allow_origin,
        max_connections=arguments.max_connections,
        max_streams=arguments.max_streams,
        max_memory_mb=arguments.max_memory_mb,
        max_subscribers=arguments.max_subscribers,
        max_extractions=arguments.max_extractions,
        max_body_mb=arguments.max_body_mb,
        keep_alerts=arguments.keep_alerts,
        keep_alert_days=arguments.keep_alert_days,
        keep_samples=arguments.keep_samples,
        silent_after=arguments.silent_after,
        nats=arguments.nats,
        nats_name=arguments.nats_name,
        nats_replicas=arguments.nats_replicas,
        nats_ca=arguments.nats_ca,
        nats_cert=arguments.nats_cert,
        nats_key=arguments.nats_key,
        delivery=delivery_settings(arguments),
    )
    # After the settings, so that a mistake in them is reported at once.
    from intrawave_service.server import Server

    with server_log(arguments):
        Server(settings).run()
