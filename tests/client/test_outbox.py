from datetime import UTC, datetime

from hypothesis import given, settings
from hypothesis import strategies as st

from intrawave_client.protocol.outbox import Outbox

NOW = datetime(2030, 1, 1, tzinfo=UTC)


@settings(max_examples=200, derandomize=True, database=None, deadline=None)
@given(st.lists(st.sampled_from(["add", "clock", "send", "send", "ack", "break", "crash"]), max_size=40))
def test_the_server_ends_up_with_every_sample_once(steps):
    outbox, received, durable = Outbox(0), bytearray(), 0

    def send():
        if isinstance(frame := outbox.take(), bytes):
            index = int.from_bytes(frame[:8], "little")
            assert index <= len(received)
            received.extend(frame[8 + len(received) - index :])

    for step in [*steps, "add"]:
        if step == "add":
            outbox.add_samples(bytes(range(outbox.position, outbox.position + 3)), 3)
        elif step == "clock":
            outbox.add_clock(outbox.position, NOW)
        elif step == "send" and outbox.can_send:
            send()
        elif step == "ack":
            outbox.acknowledge(durable := len(received))
        elif step in ("break", "crash"):
            durable = len(received) if step == "break" else max(durable, len(received) - 4)
            del received[durable:]
            outbox.rewind(durable)
    while outbox.can_send:
        send()
    outbox.acknowledge(len(received))
    assert (received, outbox.size) == (bytes(range(outbox.position)), 0)


def test_clocks_alone_do_not_fill_the_buffer():
    outbox = Outbox(0)
    for turn in range(1000):
        outbox.add_clock(0, NOW)
        if turn % 2:
            outbox.take()
    assert outbox.size < 1000
