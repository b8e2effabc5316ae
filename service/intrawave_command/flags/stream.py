"""The flags of `stream`."""

import argparse
from pathlib import Path

from intrawave_command.flags.common import (
    AUTO_SPEED,
    FILE_HELP,
    Subcommand,
    add_json,
    add_signal,
    add_url,
    checked,
    not_negative,
    speed,
)

USUAL_BAUD = 115_200
_DTYPES = ("int8", "uint8", "int16", "uint16", "int32", "uint32", "float32", "float64")
_dtype = checked(str, lambda name: name.removesuffix("be") in _DTYPES, f"one of {', '.join(_DTYPES)}")
_baud = checked(int, lambda n: 0 < n < 2**31, "a whole number above 0")


def _stream(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="SOURCE", help=f"{FILE_HELP}; or, with --fs, a serial port, mqtt://HOST/TOPIC or - for lines")
    add_url(parser)
    add("--id", help="the stream to create or continue (default: a new one, named after the source)")
    add("--all-channels", action="store_true", help="send each channel of a file to a stream of its own")
    add("--speed", type=speed, metavar="X", help=f"times real time, or max (default for a file: {AUTO_SPEED})")
    add("--silent-after", type=not_negative, metavar="SECONDS", help="when stream_silent fires (default: the server's)")
    add_json(parser, "print the closing summary as a JSON object")
    add_signal(parser, monitored=True)
    login = "A broker's login is taken from $INTRAWAVE_MQTT_USER and $INTRAWAVE_MQTT_PASSWORD."
    add = parser.add_argument_group("a live source", login).add_argument
    add("--batched", action="store_true", help="the values on a line are samples of one signal, not columns")
    add("--dtype", type=_dtype, metavar="TYPE", help="MQTT payloads are packed samples: int16, float32, int16be, ...")
    add("--baud", type=_baud, metavar="RATE", help=f"the serial port's rate (default {USUAL_BAUD})")
    add("--mqtt-ca", type=Path, metavar="FILE", help="the certificates to trust for mqtts:// (default: the system's)")
    add("--mqtt-cert", type=Path, metavar="FILE", help="the certificate to show to the broker")
    add("--mqtt-key", type=Path, metavar="FILE", help="that certificate's private key")


SUBCOMMANDS = (
    Subcommand(
        "stream",
        _stream,
        "send a recording, standard input, a serial port or an MQTT topic to a server",
        [
            "intrawave stream 207.hea --speed 1",
            "intrawave stream 207.hea --all-channels",
            "intrawave stream 207.hea --together",
            "my-sensor | intrawave stream - --fs 500 --id pump",
            "intrawave stream /dev/ttyUSB0 --baud 57600 --fs 250 --channel ecg",
            "intrawave stream mqtt://localhost/ward/bed-1/ppg --fs 100 --id bed-1",
            "intrawave stream mqtt://localhost/plant/+/vibration --fs 3200 --dtype int16",
        ],
    ),
)
