"""Telling a live source from a file."""

import argparse
import re
from pathlib import Path

from intrawave_command.errors import CommandError
from intrawave_command.flags.stream import USUAL_BAUD
from intrawave_command.sources.file import STANDARD_INPUT
from intrawave_command.sources.live.link import Link
from intrawave_command.sources.live.standard_input import StandardInput

_SCHEME = re.compile(r"([a-z][a-z0-9+]+)://", re.IGNORECASE)
_SERIAL_PORT = re.compile(r"/dev/(tty|cu|serial|pts/|rfcomm).*|(\\\\\.\\)?COM\d+", re.IGNORECASE)


def link_for(arguments: argparse.Namespace) -> Link | None:
    """The live source that the arguments name, or None for a file."""
    source: str = arguments.file
    scheme = found[1].lower() if (found := _SCHEME.match(source.lstrip())) else None
    tls = {"ca": arguments.mqtt_ca, "cert": arguments.mqtt_cert, "key": arguments.mqtt_key}
    if scheme not in (None, "mqtt", "mqtts"):
        raise CommandError(f"cannot read {scheme}:// addresses; a source is a file, -, a serial port or mqtt://...")
    if arguments.baud and (scheme or source == STANDARD_INPUT):
        raise CommandError("--baud is for a serial port")
    if arguments.dtype and not scheme:
        raise CommandError("--dtype is for the payloads of an mqtt:// source")
    if arguments.dtype and arguments.batched:
        raise CommandError("give either --dtype, for packed payloads, or --batched, for text")
    if scheme:
        from intrawave_command.sources.live.mqtt import MqttTopic

        return MqttTopic(source.strip(), dtype=arguments.dtype, **tls)
    if any(tls.values()):
        raise CommandError("--mqtt-ca, --mqtt-cert and --mqtt-key are for an mqtts:// source")
    if source == STANDARD_INPUT:
        return StandardInput()
    # A rule of udev's often gives a port a lasting name, which is a link to the real one.
    if arguments.baud or any(_SERIAL_PORT.fullmatch(name) for name in (source, str(Path(source).resolve()))):
        from intrawave_command.sources.live.serial_port import SerialPort

        return SerialPort(source, arguments.baud or USUAL_BAUD)
    return None
