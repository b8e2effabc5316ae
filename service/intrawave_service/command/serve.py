"""`intrawave serve`."""

import argparse
import logging

from intrawave_service.command.arguments import token
from intrawave_service.command.terminal import logging_to_stderr
from intrawave_service.settings import Settings


def run(arguments: argparse.Namespace) -> None:
    settings = Settings(
        host=arguments.host,
        port=arguments.port,
        data_dir=arguments.data_dir.expanduser(),
        token=token(),
        allow_open=arguments.allow_open,
        allow_hosts=arguments.allow_host,
        allow_origins=arguments.allow_origin,
        max_streams=arguments.max_streams,
        max_subscribers=arguments.max_subscribers,
        max_extractions=arguments.max_extractions,
        max_body_mb=arguments.max_body_mb,
        keep_alerts=arguments.keep_alerts,
    )
    # After the settings, so that a mistake in them is reported at once.
    from intrawave_service.server import Server

    with logging_to_stderr("%(asctime)s %(levelname)s %(message)s", logging.INFO):
        Server(settings).run()
