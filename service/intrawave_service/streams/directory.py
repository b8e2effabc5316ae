"""Looking at any stream and changing it, whether this node owns it, another does, or none."""

import asyncio
import contextlib

from pydantic import ValidationError

from intrawave_service.errors import InvalidError, NotFoundError, ServiceError
from intrawave_service.protocol.changes import FleetChanged
from intrawave_service.protocol.history import HistoryQuery
from intrawave_service.protocol.inputs import AcceptBaseline, End, Input, Names, RelearnBaseline
from intrawave_service.protocol.limits import LARGEST_PAGE, checked_stream_id
from intrawave_service.protocol.models import Stream
from intrawave_service.state import entries
from intrawave_service.state.diagnostics import log_of
from intrawave_service.state.episodes import FiringEpisode
from intrawave_service.state.history import points
from intrawave_service.state.metadata import Summary, describe, tombstone, unpack_summary
from intrawave_service.state.sealing import DamagedError, LaterFormatError
from intrawave_service.state.stream import StreamState
from intrawave_service.state.traces import Glimpse, glimpse
from intrawave_service.streams.hub import Hub, make_way, not_found
from intrawave_service.streams.owned import OwnedStream
from intrawave_service.streams.peer_messages import QUESTIONS, Answer, Change, Describe, HandOver, Peek, Question, Write
from intrawave_service.streams.recovery import recover, write_off_unread

# Streams that a listing describes before it hands the event loop back, and that a fleet's change takes at once.
_TURN = 25


class Directory:
    def __init__(self, hub: Hub) -> None:
        self._hub = hub
        self._store = hub.store

    async def describe(self, name: str) -> Stream:
        answer = await self._from_owner(name, Describe())
        if answer and answer.stream:
            return answer.stream
        return describe(name, (await self._stored(name)).summary(), connected=False)

    async def describe_all(self, after: str, limit: int, prefix: str = "", *, shapes: bool = True) -> list[Stream]:
        """A stream with no owner is shown as of its snapshot, so that a listing never waits for replays."""
        names, question = await self._store.names(after, limit, prefix), Describe(shapes=shapes)
        found: dict[str, Stream] = {}

        async def ask(name: str) -> None:
            if (answer := await self._from_owner(name, question)) and answer.stream:
                found[name] = answer.stream

        # Started a few at a time but awaited together, so that a frozen node costs one wait in all.
        asking: list[asyncio.Task[None]] = []
        for start in range(0, len(names), _TURN):
            asking += [asyncio.create_task(ask(name)) for name in names[start : start + _TURN]]
            await asyncio.sleep(0)
        await asyncio.gather(*asking)
        stored = await self._store.summaries([name for name in names if name not in found])
        for count, (name, packed) in enumerate(stored.items(), 1):
            # One may be deleted meanwhile, or belong to a later release.
            with contextlib.suppress(NotFoundError, LaterFormatError):
                summary = await self._unpacked(name, packed)
                if not shapes:
                    summary.reading.drop_shapes()
                found[name] = describe(name, summary, connected=False)
            if count % _TURN == 0:
                await asyncio.sleep(0)
        return [found[name] for name in names if name in found]

    async def _unpacked(self, name: str, summary: bytes) -> Summary:
        with contextlib.suppress(DamagedError):
            return unpack_summary(summary)
        async with self._hub.borrow(name) as stream:
            return stream.state.summary()

    async def firing(self) -> list[FiringEpisode]:
        firing, after = [], ""
        while streams := await self.describe_all(after, LARGEST_PAGE, shapes=False):
            firing += [
                FiringEpisode(stream=stream.id, title=stream.title, **dict(one))
                for stream in streams
                for one in stream.firing
            ]
            after = streams[-1].id
        return firing

    async def change(self, name: str, change: Change | Write) -> Stream | None:
        """Returns the stream, unless it was deleted."""
        if answer := await self._from_owner(name, change):
            return answer.stream
        try:
            async with self._hub.borrow(name) as stream:
                return (await self._answer(stream, change)).stream
        except LaterFormatError:
            if change.ask != "delete":
                raise
        # Its log holds back the trimming of all others, so there must be a way to be rid of it.
        async with self._hub.lock(name):
            await write_off_unread(self._store, name, (await self._store.load(name)).version)
        return None

    async def write(self, name: str, item: Input) -> Stream | None:
        return await self.change(name, Write(entry=entries.encode(item)))

    async def write_to_all(self, prefix: str, item: Input) -> FleetChanged:
        done, after = FleetChanged(changed=[], refused={}), ""

        async def write(name: str) -> None:
            try:
                await self.write(name, item)
            except ServiceError as error:
                done.refused[name] = str(error)

        while names := await self._store.names(after, LARGEST_PAGE, prefix):
            for start in range(0, len(names), _TURN):
                await asyncio.gather(*map(write, names[start : start + _TURN]))
            done.changed += [name for name in names if name not in done.refused]
            after = names[-1]
        return done

    async def history(self, name: str, query: HistoryQuery) -> bytes:
        """Only what is durable. Another node's stream is replayed here: its history would not fit in an answer."""
        _require_valid(name)
        async with self._hub.lock(name):
            if stream := self._hub.live(name):
                state, tiers = stream.state, stream.state.history.up_to_now()
        if stream:
            await stream.sync()
        else:
            state = await self._stored(name)
            tiers = state.history.up_to_now()
        place, pages = _place_of(query.channel, state.channels), await self._store.pages(name)

        def written() -> bytes:
            rows = points.chosen(tiers.rows(pages, place), query)
            if query.format == "csv":
                return points.as_csv(rows, shapes=bool(query.shapes))
            return points.as_json(rows, state.metadata.unit_of(place), shapes=query.shapes is not False)

        return await self._hub.resources.off_loop(written)

    async def peek(self, name: str, question: Peek) -> Glimpse | None:
        """None if no node owns the stream."""
        answer = await self._from_owner(name, question)
        return answer.glimpse if answer else None

    async def summary_in_store(self, name: str) -> bytes | None:
        return (await self._store.summaries([name])).get(name)

    async def peek_in_store(self, name: str, question: Peek) -> Glimpse:
        return _glimpse(await self._stored(name), question, connected=False)

    async def _stored(self, name: str) -> StreamState:
        if not (state := (await recover(self._store, self._hub.resources, name)).state):
            raise not_found(name)
        return state

    async def _from_owner(self, name: str, question: Question) -> Answer | None:
        _require_valid(name)
        return await self._answer_if_owned(name, question) or await self._hub.ask_owner(name, question)

    async def answer_peer(self, name: str, question: bytes) -> bytes | None:
        try:
            answer = await self._answer_if_owned(name, QUESTIONS.validate_json(question))
        except ValidationError:
            answer = Answer(refusal=(503, "the stream is on a node of an earlier release, which cannot do this"))
        except ServiceError as error:
            answer = Answer(refusal=(error.status, str(error)))
        return answer.model_dump_json().encode() if answer else None

    async def _answer_if_owned(self, name: str, question: Question) -> Answer | None:
        if not self._hub.live(name):
            return None
        async with self._hub.lock(name):
            return await self._answer(stream, question) if (stream := self._hub.live(name)) else None

    async def _answer(self, stream: OwnedStream, question: Question) -> Answer:
        state, shapes = stream.state, True
        match question:
            case Peek():
                state.recent.note_viewer(shapes=question.shapes)
                return Answer(glimpse=_glimpse(state, question, connected=stream.connected))
            case HandOver():
                make_way(stream, question.query)
                await self._hub.release_if_idle(stream)
                return Answer()
            case Change(ask="delete"):
                await stream.write(End())
                stream.log.save(tombstone(state.metadata.episodes))
                stream.drop(NotFoundError("the stream has been deleted"))
                await stream.sync(hurry=True)
                log_of(state.name).info("deleted")
                return Answer()
            case Change():
                await stream.write(AcceptBaseline() if question.ask == "accept" else RelearnBaseline())
                await stream.sync(hurry=True)
            case Write():
                await stream.write(entries.decode(question.entry))
                await stream.sync(hurry=True)
            case Describe():
                shapes = question.shapes
        return Answer(stream=describe(state.name, state.summary(shapes=shapes), connected=stream.connected))


def _require_valid(name: str) -> None:
    """An id that is none must not reach a NATS subject: one that is too long costs the connection."""
    try:
        checked_stream_id(name)
    except InvalidError as error:
        raise NotFoundError(f"there is no such stream: {error}") from None


def _place_of(channel: str | None, channels: Names) -> int:
    if channel is None:
        return 0
    if channel not in channels:
        raise InvalidError(f"the stream has no such channel: it has {', '.join(channels) or 'none'}")
    return channels.index(channel)


def _glimpse(state: StreamState, question: Peek, *, connected: bool) -> Glimpse:
    seen, shapes, channel = question.bookmark, question.shapes, question.channel
    reading = state.reading(shapes=shapes)
    return glimpse(state.name, state.recent, reading, seen, connected=connected, shapes=shapes, channel=channel)
