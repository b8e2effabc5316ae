"""What the process that test servers are forked from has loaded."""

import intrawave_service.server
import intrawave_service.store.jetstream.store
import tests.servers
from intrawave_service.compiling import _use_every_kernel

__all__ = ["intrawave_service", "tests"]

_use_every_kernel()
