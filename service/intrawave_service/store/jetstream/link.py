"""The connection to NATS, and requests that ride out an election."""

import asyncio
import contextlib
import json
import logging
import math
import random
import ssl
import time
from collections.abc import Coroutine, Mapping, Sequence
from typing import Any

import nats.errors
from pydantic_core import from_json

from intrawave_service.access.authorities import alike_on_every_python
from intrawave_service.errors import StartupError
from intrawave_service.settings import Settings
from intrawave_service.store.interface import StoreError
from intrawave_service.store.jetstream.client import LeavingClient
from intrawave_service.store.jetstream.inbox import Inbox, Request

logger = logging.getLogger(__name__)

# Earlier servers silently ignore the header that fences a stream's whole log.
_OLDEST_SERVER = (2, 11)
# Seconds for one attempt, and for all attempts at one request. An election takes up to 9.
ATTEMPT, _PATIENCE = 3, 15
RETRY_PAUSE = 0.2
# A NATS server that misses two pings this many seconds apart is left for another.
_PING_INTERVAL = 3
# So is one that serves no request for this many seconds: it may be cut off from the other servers.
_STRANDED = 10
# Seconds. A replica that has answered its leader within these has not yet called an election, which takes 4 or more.
_HEARD_LATELY = 3
# JetStream's codes for a system or a stream that has no leader just now.
_LEADERLESS = (10008, 10118)
# And for an account or a server that is at its limit of storage.
_NO_ROOM = (10002, 10023)
_LASTING_REFUSALS = ("authorization violation", "certificate", "secure connection")


class RefusedError(StoreError):
    """JetStream has answered with an error."""

    def __init__(self, error: Mapping[str, Any]) -> None:
        super().__init__(f"the server's storage has failed (NATS: {error.get('description')})")
        self.code: int = error.get("err_code", 0)


class NoRoomError(RefusedError):
    pass


class Link:
    def __init__(self, settings: Settings) -> None:
        self.client = LeavingClient()
        self.inbox = Inbox(self.client)
        self.refused_room_at = self._moved_at = self._served_at = -math.inf
        self._servers = random.sample(settings.nats, len(settings.nats))
        self._tls = _tls_context(settings)
        self._connecting: asyncio.Task[None] | None = None
        self._trouble = "no answer"
        self._failing_since: float | None = None
        self._tasks: set[asyncio.Task[None]] = set()
        self._closing = False

    async def connect(self) -> None:
        """The attempt goes on in the background, so a later call may succeed."""
        self._connecting = self._connecting or self.spawn(self._connect())
        await asyncio.wait([self._connecting], timeout=1)
        if not self._connecting.done():
            if any(refusal in self._trouble.lower() for refusal in _LASTING_REFUSALS):
                raise StartupError(f"NATS will not have this server ({self._trouble}): check --nats and its TLS flags")
            raise StoreError(f"NATS cannot be reached ({self._trouble})")
        self._connecting.result()
        version = self.client.connected_server_version
        if (version.major, version.minor) < _OLDEST_SERVER:
            raise StartupError(f"NATS is version {version.major}.{version.minor}: upgrade it to 2.11 or later")

    async def _connect(self) -> None:
        try:
            await self.client.connect(
                self._servers,
                name="intrawave",
                tls=self._tls,
                no_echo=True,
                # In turn, so that the server that has just been left comes last.
                dont_randomize=True,
                max_reconnect_attempts=-1,
                reconnect_time_wait=1,
                ping_interval=_PING_INTERVAL,
                # Nothing is kept for a later connection, and no call blocks where the client would swallow a cancel.
                pending_size=0,
                flusher_queue_size=0,
                error_cb=self._note_trouble,
                disconnected_cb=self._note_loss,
                reconnected_cb=self._note_return,
            )
        except (nats.errors.Error, ValueError):
            # The error may quote an address, and so a password.
            raise StartupError(
                "--nats takes addresses like nats://host:4222 or tls://user:password@host:4222"
            ) from None
        await self.inbox.open()

    async def _note_trouble(self, error: Exception) -> None:
        self._trouble = str(error).removeprefix("nats: ") or "no answer"

    async def _note_loss(self) -> None:
        if not self._closing:
            logger.warning("the connection to NATS is lost (%s)", self._trouble)

    async def _note_return(self) -> None:
        logger.info("the connection to NATS is back")

    def require_open(self) -> None:
        """The client gives up for good on some errors, such as a password that has been changed."""
        if self.client.is_closed:
            raise StartupError(f"NATS has closed the connection for good ({self.client.last_error})")

    async def api(self, action: str, fields: Mapping[str, object] | None = None, *, once: bool = False) -> Any:
        return await self.request(f"$JS.API.{action}", json.dumps(fields).encode() if fields else b"", once=once)

    async def request(
        self, subject: str, payload: bytes, headers: dict[str, str] | None = None, *, once: bool = False
    ) -> Any:
        """JetStream's answer. The request may be carried out twice, so it must be safe to repeat."""
        started = time.monotonic()
        while True:
            try:
                answer = await self._attempt(subject, payload, headers)
            except _PassingError as error:
                self._failing_since = self._failing_since or max(started, self._served_at)
                await self._move_if_stranded(self._failing_since)
                # Once an outage has outlasted an election, nobody is kept waiting.
                if once or time.monotonic() > min(started, self._failing_since) + _PATIENCE:
                    raise StoreError(f"the server's storage is away ({error})") from None
                await asyncio.sleep(RETRY_PAUSE)
            else:
                self._failing_since, self._served_at = None, time.monotonic()
                if not (refusal := answer.get("error")):
                    return answer
                if refusal.get("err_code") in _NO_ROOM:
                    self.refused_room_at = time.monotonic()
                    raise NoRoomError(refusal)
                raise RefusedError(refusal)

    async def try_to_store(self, messages: Sequence[Request]) -> list[int]:
        """One attempt at each. Returns their sequences, with 0 for any that may or may not be stored."""
        answers = [from_json(reply or b"{}") for reply in await self.inbox.ask_all(messages, ATTEMPT)]
        sequences = [0 if "error" in answer else answer.get("seq", 0) for answer in answers]
        if any(sequences):
            self._failing_since, self._served_at = None, time.monotonic()
        return sequences

    async def _move_if_stranded(self, failing_since: float) -> None:
        if self.client.is_connected and time.monotonic() > max(failing_since, self._moved_at) + _STRANDED:
            self._trouble = "this server serves no request"
            self._moved_at = time.monotonic()
            await self.client.force_reconnect()

    async def _attempt(self, subject: str, payload: bytes, headers: dict[str, str] | None) -> Any:
        if not self.client.is_connected:
            self._moved_at = time.monotonic()
            raise _PassingError("there is no connection to NATS")
        try:
            answer = json.loads((await self.inbox.ask(subject, payload, ATTEMPT, headers)).decode())
        except nats.errors.MaxPayloadError:
            raise StoreError("the server's storage has failed (NATS needs a max_payload of 1 MB)") from None
        except nats.errors.NoRespondersError:
            raise _PassingError("JetStream has no leader, or is not turned on") from None
        except (nats.errors.Error, OSError):
            raise _PassingError("NATS does not answer") from None
        if answer.get("error", {}).get("err_code") in _LEADERLESS or (
            "cluster" in answer and not is_led(answer["cluster"])
        ):
            raise _PassingError("JetStream has no leader")
        return answer

    async def send(self, subject: str, payload: bytes = b"") -> None:
        """A message that may be lost."""
        with contextlib.suppress(nats.errors.Error, OSError):
            await self.client.publish(subject, payload)

    def spawn(self, work: Coroutine[None, None, None]) -> asyncio.Task[None]:
        """Run in the background, until `close` at the latest."""
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task

    async def close(self) -> None:
        self._closing = True
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        if self._connecting:
            with contextlib.suppress(nats.errors.Error, OSError):
                await asyncio.wait_for(self.client.close(), ATTEMPT)
            self.client.abort()


def is_led(cluster: Mapping[str, Any]) -> bool:
    """Whether a description of a NATS stream is current.

    Without a leader, any replica describes the stream as it last saw it. So does a leader that is cut off, until it
    notices, and the others may have chosen a new one by then.
    """
    followers = cluster.get("replicas", ())
    # `active` is the nanoseconds since it was heard, and 0 also if it never was.
    heard = sum(one["active"] < _HEARD_LATELY * 1e9 if one.get("active") else one["current"] for one in followers)
    return bool(cluster.get("leader")) and 2 * (1 + heard) > 1 + len(followers)


class _PassingError(Exception):
    pass


def _tls_context(settings: Settings) -> ssl.SSLContext | None:
    if not (settings.nats_ca or settings.nats_cert):
        return None
    try:
        context = alike_on_every_python(ssl.create_default_context(cafile=settings.nats_ca))
        if settings.nats_cert:
            context.load_cert_chain(settings.nats_cert, settings.nats_key, password="")
    except OSError as error:
        raise StartupError(f"--nats-ca, --nats-cert and --nats-key take readable PEM files ({error})") from None
    return context
