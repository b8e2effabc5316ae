"""Lines from a serial port: 8 data bits, no parity, one stop bit."""

import errno
import os
import sys
import time
from pathlib import PurePath

import serial
from serial.tools.list_ports import comports

from intrawave_command.sources.live.link import LONGEST_LINE, TICK, Link, LinkError, Reading, RefusedLinkError, Splitter

# Seconds after opening in which a USB adapter may hand over what it has kept from long before.
_FLUSHING = 0.1
_MOST_PORTS_LISTED = 8

# pyserial lets this through when a port hangs up while it is being set up. It is no OSError.
if sys.platform == "win32":
    _TERMINAL_ERRORS: tuple[type[Exception], ...] = ()
else:
    import termios

    _TERMINAL_ERRORS = (termios.error,)


class SerialPort(Link):
    advice = "check --baud and --channel"

    def __init__(self, path: str, baud: int) -> None:
        self.label, self.name = f"{path} at {baud} baud", PurePath(path).name
        # Two readers of one port would each get half of the bytes.
        self._port = serial.Serial(baudrate=baud, timeout=TICK, exclusive=True)
        self._port.port = path
        self._splitter = Splitter()
        self._fresh_from = 0.0
        self._is_flushing = self._is_cut = False

    def open(self) -> None:
        try:
            self._port.open()
        except (ValueError, OverflowError):
            raise RefusedLinkError("the port does not take that rate; give another --baud") from None
        except OSError as error:
            raise _explained(error) from None
        except _TERMINAL_ERRORS as error:
            raise _explained(OSError(*error.args)) from None
        self._splitter = Splitter()
        self._fresh_from, self._is_flushing = time.monotonic() + _FLUSHING, True

    def read(self) -> Reading:
        try:
            arrived = self._port.read(LONGEST_LINE)
        except OSError:
            raise LinkError("it was unplugged, or another program is reading it") from None
        lines = self._splitter.split(arrived)
        if self._is_flushing:
            self._is_flushing, self._is_cut = time.monotonic() < self._fresh_from, bool(self._splitter.rest)
            return Reading(lines, stale=True)
        if self._is_cut and lines:
            self._is_cut, lines = False, lines[1:]
        return Reading(lines)

    def close(self) -> None:
        self._port.close()


def _explained(error: OSError) -> LinkError:
    if error.errno == errno.ENOENT:
        ports = sorted(port.device for port in comports())[:_MOST_PORTS_LISTED]
        return LinkError("there is no such port" + (f"; this machine has {', '.join(ports)}" if ports else ""))
    if error.errno == errno.EIO:
        return LinkError("it hung up")
    if error.errno in (errno.EBUSY, errno.EAGAIN):
        return LinkError("another program has it open")
    if error.errno in (errno.EACCES, errno.EPERM):
        return RefusedLinkError("permission denied; join the group that owns the port, which is often dialout")
    # pyserial passes on a failure to configure the port only as text.
    if error.errno == errno.EISDIR or os.strerror(errno.ENOTTY) in str(error):
        return RefusedLinkError("it is not a serial port; leave out --baud to send a file")
    return LinkError(os.strerror(error.errno).lower() if error.errno else str(error))
