"""How `serve` writes its log."""

import argparse
import logging
from contextlib import AbstractContextManager

from intrawave_service.command.terminal import logging_to_stderr


def server_log(arguments: argparse.Namespace) -> AbstractContextManager[None]:
    return logging_to_stderr("%(asctime)s %(levelname)s %(message)s", logging.INFO)
