"""Many live streams, each on a socket of its own."""

from benchmarks.speed.load import Fleet, OwnSocket, run
from benchmarks.speed.rig import bare_server, memory, real_server
from benchmarks.speed.rows import Row

STREAMS, SECONDS = 500, 10


def sockets(setup):
    """Live ECG streams on a socket each, in 100 ms frames, beside a FastAPI server that only acknowledges"""
    streams, seconds = (10, 2) if setup.quick else (STREAMS, SECONDS)

    async def measure(rig):
        idle = memory(rig.server)
        async with Fleet(rig, OwnSocket, setup.ecg) as fleet:
            await fleet.grow_to(streams)
            return await fleet.run(seconds), memory(rig.server) - idle

    with bare_server() as rig:
        floor, _ = run(measure(rig))
    with real_server(setup.store) as rig:
        real, grown = run(measure(rig))
    note = f"{real.cores()}, bare server {floor.server_cpu / floor.seconds:.2f}"
    ratio = real.server_cpu / max(floor.server_cpu, 0.01)
    yield Row(f"server CPU for {streams} sockets, over the bare server's", ratio, "×", at_most=2, aim=1, note=note)
    median = f"median {real.delay(0.5):.3f} s"
    yield Row("time to a durable ack, 99th percentile", real.delay(0.99), "s", at_most=0.5, aim=0.1, note=median)
    yield Row("memory a stream, with its socket", grown / streams / 1000, "KB", at_most=300, aim=100)
