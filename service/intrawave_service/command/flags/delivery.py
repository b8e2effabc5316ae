"""The flags that say where `serve` delivers alerts."""

import argparse

from intrawave_service.delivery.settings import DeliverySettings


def add_flags(parser: argparse.ArgumentParser) -> None:
    pass


def delivery_settings(arguments: argparse.Namespace) -> DeliverySettings:
    return DeliverySettings()
