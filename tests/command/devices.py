"""A board on a pseudo-terminal, and a Mosquitto broker on loopback."""

import contextlib
import getpass
import os
import socket
import subprocess
import time

import pytest
from paho.mqtt import publish

from tests.programs import program
from tests.servers import free_port

PATIENCE = 60


class Board:
    """Its port is a link with a lasting name, as udev makes them, so it can be unplugged and plugged in again."""

    def __init__(self, path):
        self.path, self._ends = path, ()

    def plug_in(self):
        tty = pytest.importorskip("tty")
        self._ends = os.openpty()
        tty.setraw(self._ends[1])
        self.path.symlink_to(os.ttyname(self._ends[1]))

    def write(self, data):
        while data:
            data = data[os.write(self._ends[0], data) :]

    def unplug(self):
        self.path.unlink(missing_ok=True)
        ends, self._ends = self._ends, ()
        for end in ends:
            os.close(end)


class Broker:
    """`lines` go in its configuration, after those of its listener."""

    def __init__(self, folder, *lines):
        self.port, self._process, self._settings = free_port(), None, folder / "mosquitto.conf"
        lines = (f"user {getpass.getuser()}", f"listener {self.port} 127.0.0.1", *lines)
        self._settings.write_text("\n".join(lines) + "\n")

    def start(self):
        self._process = subprocess.Popen([program("mosquitto"), "-c", self._settings], stderr=subprocess.DEVNULL)
        deadline = time.monotonic() + PATIENCE
        while self._process.poll() is None and time.monotonic() < deadline:
            with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
                return
            time.sleep(0.02)
        raise RuntimeError("Mosquitto did not start")

    def publish(self, topic, *payloads, retain=False, **options):
        messages = [(topic, payload, 1, retain) for payload in payloads]
        publish.multiple(messages, "127.0.0.1", self.port, **options)

    def kill(self):
        if self._process:
            self._process.kill()
            self._process.wait()


@contextlib.contextmanager
def running_broker(folder, *lines):
    broker = Broker(folder, *lines)
    try:
        broker.start()
        yield broker
    finally:
        broker.kill()


@contextlib.contextmanager
def plugged_in(path):
    board = Board(path)
    try:
        board.plug_in()
        yield board
    finally:
        board.unplug()
