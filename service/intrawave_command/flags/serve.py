"""The flags of `serve`."""

import argparse
from pathlib import Path

from intrawave_command.flags import delivery
from intrawave_command.flags.common import (
    FromEnvironment,
    Subcommand,
    add_setting,
    name_list,
    not_negative,
    positive,
    switch,
    whole,
)
from intrawave_service.settings import Settings


def _serve(parser: argparse.ArgumentParser) -> None:
    for flag, metavar, parse, default, text in (
        ("--host", "ADDRESS", str, Settings.host, "where to listen; beyond loopback needs $INTRAWAVE_TOKEN"),
        ("--port", "PORT", whole, Settings.port, "0 takes any free port"),
        ("--data-dir", "FOLDER", Path, Settings.data_dir, "where streams and alerts are kept"),
        ("--tokens-file", "FILE", Path, None, "tokens with scopes, as lines of TOKEN SCOPES [PREFIX]"),
        ("--tls-cert", "FILE", Path, None, "speak HTTPS and WSS, with this certificate and its chain"),
        ("--tls-key", "FILE", Path, None, "its private key, if that is in another file"),
        ("--allow-open", "", switch, False, "serve beyond loopback without a token"),
        ("--allow-host", "NAME", name_list, (), "another name by which clients reach the server; repeatable"),
        (
            "--allow-origin",
            "ORIGIN",
            name_list,
            (),
            "another site whose pages may use the server, or file:// for boards",
        ),
        ("--max-connections", "N", whole, Settings.max_connections, "the most connections at once"),
        ("--max-streams", "N", whole, Settings.max_streams, "the most streams"),
        ("--max-memory-mb", "MIB", whole, Settings.max_memory_mb, "the most memory for connected streams"),
        ("--max-subscribers", "N", whole, Settings.max_subscribers, "the most subscribers at once"),
        ("--max-extractions", "N", whole, Settings.max_extractions, "the most extractions at once"),
        ("--max-body-mb", "MIB", whole, Settings.max_body_mb, "the largest body of an extraction"),
        ("--keep-alerts", "N", whole, Settings.keep_alerts, "how many of the newest alerts to keep"),
        ("--keep-alert-days", "DAYS", positive, None, "also let alerts go at this age"),
        ("--keep-samples", "SECONDS", positive, Settings.keep_samples, "the longest that samples wait for a snapshot"),
        ("--silent-after", "SECONDS", not_negative, Settings.silent_after, "until stream_silent fires; 0 is never"),
        ("--nats", "URL[,URL…]", name_list, (), "keep everything in this NATS JetStream cluster, not in --data-dir"),
        ("--nats-name", "NAME", str, Settings.nats_name, "nodes with the same name on one NATS are one cluster"),
        ("--nats-replicas", "N", whole, None, "copies of the data; by default 3, or 1 on a lone NATS server"),
        ("--nats-ca", "FILE", Path, None, "use TLS to NATS, trusting these certificates"),
        ("--nats-cert", "FILE", Path, None, "the certificate to show to NATS"),
        ("--nats-key", "FILE", Path, None, "that certificate's private key"),
    ):
        add_setting(parser, flag, metavar, parse, default, text)
    parser.set_defaults(port=FromEnvironment("--port", _port_variable, Settings.port))
    delivery.add_flags(parser)


def _port_variable(text: str) -> object:
    """Kubernetes and Docker's links set INTRAWAVE_PORT=tcp://… beside a service of that name. It is no choice."""
    return Settings.port if text.startswith(("tcp://", "udp://", "sctp://")) else whole(text)


SUBCOMMANDS = (
    Subcommand(
        "serve",
        _serve,
        "run the server",
        ["intrawave serve", "INTRAWAVE_TOKEN=$(cat token.txt) intrawave serve --host 0.0.0.0"],
    ),
)
