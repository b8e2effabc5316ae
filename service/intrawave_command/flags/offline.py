"""The flags of the subcommands that need no server."""

import argparse

from intrawave_command.flags.common import FILE_HELP, Subcommand, add_fs, add_json, add_signal, whole


def _add_file(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help=f"{FILE_HELP}; - is standard input")
    add_json(parser)


def _info(parser: argparse.ArgumentParser) -> None:
    _add_file(parser)
    add_fs(parser.add_argument)


def _extract(parser: argparse.ArgumentParser) -> None:
    _add_file(parser)
    either = parser.add_mutually_exclusive_group().add_argument
    either("--harmonics", type=whole, metavar="K", help="how many to fit (default: chosen from the data)")
    either("--components", type=whole, metavar="N", help="separate up to N waves, such as pulse and breath")
    add = parser.add_argument_group("files to write").add_argument
    add("--plot", metavar="OUT", help="the fit, shape, envelope, frequency and harmonics: .png, .svg or .pdf")
    add("--shape-csv", metavar="OUT", help="one cycle of the shape, with its band")
    add("--samples-csv", metavar="OUT", help="the fit, trend, envelope, phase and frequency at each sample")
    add_signal(parser, monitored=False)


def _scan(parser: argparse.ArgumentParser) -> None:
    _add_file(parser)
    add = parser.add_argument_group("files to write").add_argument
    add("--report", metavar="OUT", help="one .html page with a timeline and the episodes")
    add("--cycles-csv", metavar="OUT", help="a row for each cycle")
    add("--episodes-csv", metavar="OUT", help="a row for each episode, with its cause, severity and figure")
    add("--annotations", metavar="OUT", help="the cycles as a WFDB annotation file, such as 207.iw")
    add_signal(parser, monitored=True)


SUBCOMMANDS = (
    Subcommand(
        "info",
        _info,
        "show a recording's channels, and how they are understood",
        ["intrawave info night.edf", "intrawave info ward.csv --json"],
    ),
    Subcommand(
        "extract",
        _extract,
        "find the shape, rate and nonlinearity of a recording",
        ["intrawave extract spring.csv --fs 500 --plot spring.png", "intrawave extract ppg.csv --components 2 --json"],
    ),
    Subcommand(
        "scan",
        _scan,
        "run the monitor over a whole recording, with no server",
        [
            "intrawave scan 207.hea --report 207.html",
            "intrawave scan ward.csv --channel PLETH --json",
            "intrawave scan ward.csv --together",
        ],
    ),
)
