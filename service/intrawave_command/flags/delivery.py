"""The flags that say where `serve` delivers alerts, and how it logs."""

import argparse
import dataclasses
import os
import re

from intrawave_command.errors import CommandError
from intrawave_command.flags.common import add_setting, checked, name_list
from intrawave_service.settings.delivery import SECRET_VARIABLE, DeliverySettings, Receiver, signing_keys

_LOG_FORMATS = ("text", "json")
_LOG_LEVELS = ("debug", "info", "warning", "error")
_LONGEST_HOLD = 3600
_WITH_A_USER = re.compile(r"\w+://[^/?#]*@")
_log_format = checked(str.lower, _LOG_FORMATS.__contains__, "text or json")
_log_level = checked(str.lower, _LOG_LEVELS.__contains__, "debug, info, warning or error")
_hold = checked(float, lambda seconds: 0 <= seconds <= _LONGEST_HOLD, f"a number from 0 to {_LONGEST_HOLD}")


def add_flags(parser: argparse.ArgumentParser) -> None:
    for flag, metavar, parse, default, text in (
        ("--webhook", "NAME=URL", name_list, (), f"post alerts here, signed with ${SECRET_VARIABLE}; repeatable"),
        ("--alertmanager", "URL", name_list, (), "keep this Prometheus Alertmanager up to date; repeatable"),
        ("--alertmanager-label", "NAME=VALUE", name_list, (), "a label for every alert there; repeatable"),
        ("--alertmanager-hold", "SECONDS", _hold, 0, "resolve there this much later, so that short episodes notify"),
        ("--notify", "NAME=URL", name_list, (), "tell this chat, mail or push service, through Apprise; repeatable"),
        ("--mqtt", "NAME=URL", name_list, (), "publish alerts to this mqtt[s]://HOST/TOPIC; repeatable"),
        ("--deliver-severity", "[NAME=]LEVEL", name_list, (), "the least that receivers get, warning if left out"),
        ("--public-url", "URL", str, None, "where people open the dashboard, for links in delivered alerts"),
        ("--log-format", "FORMAT", _log_format, "text", "text or json"),
        ("--log-level", "LEVEL", _log_level, "info", "debug, info, warning or error"),
    ):
        add_setting(parser, flag, metavar, parse, default, text)


def delivery_settings(arguments: argparse.Namespace) -> DeliverySettings:
    return DeliverySettings(
        webhooks=tuple(_with_keys(_receiver("webhook", entry)) for entry in arguments.webhook),
        alertmanagers=tuple(_receiver("alertmanager", entry) for entry in arguments.alertmanager),
        notifiers=tuple(_receiver("notify", entry) for entry in arguments.notify),
        brokers=tuple(_receiver("mqtt", entry) for entry in arguments.mqtt),
        severities={
            name or None: level for name, _, level in (one.rpartition("=") for one in arguments.deliver_severity)
        },
        alertmanager_labels=dict(label.partition("=")[::2] for label in arguments.alertmanager_label),
        alertmanager_hold=arguments.alertmanager_hold,
        public_url=arguments.public_url,
    )


def _receiver(kind: str, entry: str) -> Receiver:
    schemes, variable = ("mqtt", "mqtts") if kind == "mqtt" else ("http", "https"), f"INTRAWAVE_{kind.upper()}"
    receiver = Receiver.parse_service(entry) if kind == "notify" else Receiver.parse(f"--{kind}", entry, schemes)
    if _WITH_A_USER.match(receiver.url) and entry not in name_list(os.environ.get(variable, "")):
        raise CommandError(f"other users of a machine can see a flag: put an address with a password in {variable}")
    return receiver


def _with_keys(webhook: Receiver) -> Receiver:
    own = f"{SECRET_VARIABLE}_{webhook.slug}"
    variable = own if os.environ.get(own) else SECRET_VARIABLE
    return dataclasses.replace(webhook, keys=signing_keys(variable, os.environ.get(variable, "")))
