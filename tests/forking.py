"""Test servers forked from a process that has already loaded the service, which saves seconds of each start."""

import multiprocessing
import multiprocessing.forkserver
import os
import signal
import subprocess
import threading
import time
import warnings
from pathlib import Path
from unittest import mock

# Starting one process polls the others, and two threads must not read the same exit status.
_POLLING = threading.Lock()


class Forked:
    """As much of `subprocess.Popen` as the tests use."""

    def __init__(self, log, function, *arguments):
        context = multiprocessing.get_context("forkserver")
        self._process = context.Process(target=_run, args=(str(log), dict(os.environ), function, *arguments))
        path = os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), str(Path(__file__).parents[1])]))
        with _POLLING:
            context.set_forkserver_preload(["tests.preloaded"])
            with mock.patch.dict(os.environ, PYTHONPATH=path):
                multiprocessing.forkserver.ensure_running()
            self._process.start()
        self.pid = self._process.pid

    def poll(self):
        with _POLLING:
            return self._process.exitcode

    def wait(self, timeout=None):
        started = time.monotonic()
        while (status := self.poll()) is None:
            if timeout is not None and time.monotonic() > started + timeout:
                raise subprocess.TimeoutExpired("the server", timeout)
            time.sleep(0.01)
        return status

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


def _run(log, environment, function, *arguments):
    with Path(log).open("ab") as file:
        for standard in (1, 2):
            os.dup2(file.fileno(), standard)
    os.environ.clear()
    os.environ.update(environment)
    warnings.simplefilter("error")
    function(*arguments)
