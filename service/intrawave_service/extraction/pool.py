"""A bounded set of worker processes, and the line for them."""

import asyncio
import contextlib
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import BinaryIO

from intrawave_service.errors import TooLargeError, UnavailableError
from intrawave_service.extraction.job import Job
from intrawave_service.extraction.models import ExtractionQuery
from intrawave_service.extraction.upload import Upload
from intrawave_service.protocol.limits import MIB
from intrawave_service.settings import Settings

MOST_WAITING = 16
LONGEST_SECONDS = 600
_STOPPING = "the server is stopping"
_DIED = "the extraction died, for lack of memory or on a damaged file: send a shorter part, or the signal as CSV"


class _Worker:
    """It exits when its input closes, so it does not outlive the server by more than one job."""

    def __init__(self) -> None:
        # -P keeps the working directory off the import path; a session of its own keeps Ctrl-C for the server.
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__package__}.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
            # It parses strangers' files, and has no use for tokens and passwords.
            env={name: value for name, value in os.environ.items() if not name.startswith("INTRAWAVE_")}
            # Out of memory, Pydantic's Rust would deadlock while it prints a backtrace.
            | {"RUST_BACKTRACE": "0"},
        )

    def ask(self, job: Job, body: BinaryIO) -> bytes:
        """Blocks. The answer is cut short if the process dies."""
        assert self.process.stdin
        assert self.process.stdout
        try:
            self.process.stdin.write(job.model_dump_json().encode() + b"\n")
            shutil.copyfileobj(body, self.process.stdin)
            self.process.stdin.flush()
            return self.process.stdout.readline()
        except (OSError, ValueError):
            return b""

    def discard(self) -> None:
        with contextlib.suppress(OSError), self.process:
            self.process.kill()


class ExtractionPool:
    def __init__(self, settings: Settings) -> None:
        self._size = settings.max_extractions
        self._most_bytes = settings.max_body_mb * MIB
        self._slots = asyncio.Semaphore(self._size)
        self._threads = ThreadPoolExecutor(self._size, "extraction")
        self._idle: list[_Worker] = []
        self._busy: set[_Worker] = set()
        self._in_line = 0
        self._closed = False

    @contextlib.contextmanager
    def place_in_line(self) -> Iterator[None]:
        if self._in_line >= self._size + MOST_WAITING:
            raise UnavailableError(f"{self._in_line} extractions are running or waiting: try again shortly")
        self._in_line += 1
        try:
            yield
        finally:
            self._in_line -= 1

    async def run(self, upload: Upload, query: ExtractionQuery) -> tuple[int, bytes]:
        """The status, and the JSON of the reply or of the problem's members. Cancelling this stops the work."""
        job = Job(size=upload.size, is_json=upload.is_json, query=query, most_bytes=self._most_bytes)
        async with self._slots:
            answer = await self._ask(job, upload.file)
        status, _, text = answer.rstrip().partition(b" ")
        return int(status), text

    async def _ask(self, job: Job, body: BinaryIO) -> bytes:
        if self._closed:
            raise UnavailableError(_STOPPING)
        worker, answer = self._take_worker(), b""
        self._busy.add(worker)
        try:
            async with asyncio.timeout(LONGEST_SECONDS):
                answer = await asyncio.get_running_loop().run_in_executor(self._threads, worker.ask, job, body)
        except TimeoutError:
            raise TooLargeError(f"the extraction took over {LONGEST_SECONDS} s: send a shorter part") from None
        finally:
            self._busy.remove(worker)
            if answer.endswith(b"\n") and not self._closed:
                self._idle.append(worker)
            else:
                # Freeing a large process takes long enough to be felt by live streams.
                worker.process.kill()
                await asyncio.to_thread(worker.discard)
        if not answer.endswith(b"\n"):
            raise UnavailableError(_STOPPING if self._closed else _DIED)
        return answer

    def _take_worker(self) -> _Worker:
        while self._idle:
            if (worker := self._idle.pop()).process.poll() is None:
                return worker
            worker.discard()
        try:
            return _Worker()
        except OSError as error:
            raise UnavailableError(f"the server cannot start an extraction ({error.strerror})") from None

    def close(self) -> None:
        self._closed = True
        for worker in self._busy:
            worker.process.kill()
        while self._idle:
            self._idle.pop().discard()
        self._threads.shutdown(wait=False)
