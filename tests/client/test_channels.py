"""Streams of several channels, from each of the Python client's senders."""

import asyncio
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from intrawave_client import Api, AsyncProducer, Gateway, Producer, RefusedError, Subscriber
from intrawave_client.protocol.batches import MOST_CHANNELS, Batch
from intrawave_client.protocol.channels import as_query, described
from intrawave_client.protocol.ticks import tick_of_chunks, tick_of_table
from tests.client.leads import AS_TEXT, CHANNELS, FS, expected_alerts, three_leads
from tests.servers import running_server
from tests.service.talk import PATIENCE, bare, describe

START = datetime(2031, 2, 3, 4, 5, 6, tzinfo=UTC)


def test_names_objects_and_text_mean_the_same():
    assert described(AS_TEXT) == described([*CHANNELS[:2], "2"]) == CHANNELS
    assert as_query(CHANNELS) == AS_TEXT
    assert described(({"name": "V", "profile": None, "unit": None},)) == described("V") == [{"name": "V"}]


@pytest.mark.parametrize(
    ("channels", "cause"),
    [
        ([], "1 to 16"),
        (list("abcdefghijklmnopq"), "1 to 16"),
        (2, "a list"),
        ({"V", "I"}, "a list"),
        ({"name": "V"}, "a list"),
        ("V,", "needs a name"),
        ([0, 1], "must be text"),
        (["V,I"], "no comma"),
        (["II:ecg"], "or colon"),
        ([{"name": "V", "unit": "k,V"}], "no comma"),
        ([{"name": "V", "units": "kV"}], "no 'units'"),
    ],
)
def test_channels_that_the_server_would_read_otherwise_fail_before_connecting(channels, cause):
    with pytest.raises(ValueError, match=cause):
        AsyncProducer("127.0.0.1", "feeder", fs=FS, channels=channels)


@pytest.mark.parametrize("widths", [[3], [7, 7], [1, 16, 3], [15] * MOST_CHANNELS])
def test_a_long_tick_is_cut_between_rows_into_frames_that_the_server_takes(widths):
    layout, widths = np.dtype("<f8"), np.array(widths)
    length = 40_000 if len(widths) < 10 else 7
    chunks = [np.arange(length * width, dtype=layout).reshape(length, width) for width in widths]
    by_stream = dict(enumerate(chunks))
    for tick in (tick_of_table(chunks, widths, layout), tick_of_chunks(by_stream, widths, layout)):
        pieces, numbers = list(tick.pieces), np.arange(len(widths))
        assert len(pieces) > 1
        assert (tick.lengths == length).all()
        for counts, values in pieces:
            assert not (counts % widths).any()
            assert len(Batch(numbers, numbers, counts, values, {}).encode()) <= 4 * 2**20
        parts = zip(*(np.split(values, counts.cumsum()[:-1]) for counts, values in pieces), strict=True)
        for own, chunk in zip(parts, chunks, strict=True):
            assert np.array_equal(np.concatenate(own), chunk.ravel())


def test_rows_outlive_a_kill_from_a_producer_and_among_a_gateways_other_streams(tmp_path):
    rows, quiet = three_leads(), {"on_notice": lambda _: None}
    with running_server(tmp_path / "data", silent_after=0) as server:
        with (
            Producer(server.url, "alone", fs=FS, channels=AS_TEXT, **quiet) as producer,
            Gateway(server.url, dtype="float32", **quiet) as gateway,
        ):
            gateway.open("among", fs=FS, channels=CHANNELS)
            gateway.open("plain", fs=FS)
            for part in np.split(rows[:1000], 10):
                producer.send(part.tolist())
                gateway.send([part, part[:5, 0]])
            producer.flush(PATIENCE)
            gateway.flush(PATIENCE)
            server.kill()
            producer.send(np.asfortranarray(rows[1000:]))
            gateway.send({"among": rows[1000:].ravel(), "plain": rows[:7, 0]})
            server.start()
        assert producer.acknowledged == gateway.progress("among").acknowledged == len(rows)
        assert describe(server, "plain")["next"] == gateway.progress("plain").acknowledged == 57
        assert bare(server.alerts("alone")) == bare(server.alerts("among")) == expected_alerts()


def test_a_run_goes_on_from_its_row_in_asyncio_and_is_read_by_channel(server, stream):
    async def send(stop):
        producer = await AsyncProducer(server.url, stream, fs=FS, channels=CHANNELS, run="night").connect()
        await producer.send(three_leads()[producer.position : stop])
        await (producer.flush if stop else producer.end)(PATIENCE)
        await producer.close()
        return producer.acknowledged

    assert [asyncio.run(send(stop)) for stop in (6001, None)] == [6001, len(three_leads())]
    assert bare(server.alerts(stream)) == expected_alerts()

    api = Api(server.url)
    own = [alert for alert in server.alerts(stream) if alert["channel"] in ("2", None)]
    assert api.alerts(stream=stream, channel="2")["alerts"] == own
    with Subscriber(server.url, stream=stream, channel="2", after=0) as alerts:
        assert [alerts.receive(PATIENCE) for _ in own] == own
    first, named, other = (api.history(stream, points=1, channel=name) for name in (None, "V <1>", "I"))
    assert first == named
    assert first["points"][0]["shape"] != other["points"][0]["shape"]


def test_gaps_and_clocks_count_rows_and_a_wrong_width_queues_nothing(server, stream):
    names = [f"{stream}-1", f"{stream}-2", f"{stream}-3"]
    options = {"fs": 10, "channels": ["V", "I"]}
    with Producer(server.url, names[0], **options) as producer, Gateway(server.url) as gateway:
        gateway.open(names[1:], **options)
        for wrong in (1, [1, 2, 3], np.zeros((2, 3)), np.zeros((4, 1)), [[1, 2], [3]], np.zeros((2, 2, 2))):
            with pytest.raises(ValueError, match="must be rows of"):
                producer.send(wrong)
            with pytest.raises(ValueError, match=f"{names[2]}.*must be rows of"):
                gateway.send({names[1]: [1, 2], names[2]: wrong})
        with pytest.raises(ValueError, match="rows of 2 channels"):
            gateway.send(np.zeros((2, 2, 5)))
        producer.send([])
        producer.send([[1, None], [3, 4], [5, 6]])
        gateway.send(np.ones((2, 3, 2)))
        for sender in (producer, gateway):
            sender.clock(START)
            sender.skip(7)
    for name in names:
        found = describe(server, name)
        assert (found["next"], datetime.fromisoformat(found["timestamp"])) == (10, START + timedelta(seconds=0.7))
    with pytest.raises(RefusedError, match="channels=V,I"):
        Producer(server.url, names[0], fs=10)
