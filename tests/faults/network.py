"""A network between named hosts, made of proxies on loopback, that can be cut and slowed in each direction."""

import asyncio
import contextlib
import random
import threading
import time

from tests.servers import free_port

# All that a connection holds in each direction, beside the system's own buffers.
_CHUNK = 256 * 1024
# Seconds between looks at a path that is held back.
_LOOK = 0.05


class Network:
    """A path is a pair of hosts, from one to the other. A cut one holds its bytes back, as TCP would by resending."""

    def __init__(self, seed):
        self.wires = set()
        """The paths on which connections are opened."""
        self._choices = random.Random(seed)
        self._troubles = []
        self._connections = {}
        self._servers = []
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()

    def wire(self, source, **ports):
        """A port by which `source` reaches one of these hosts: any that listens, as through a load balancer."""

        async def accept(reader, writer):
            with contextlib.suppress(asyncio.CancelledError):
                await self._carry(source, ports, reader, writer)

        port = free_port()
        self._servers.append(self._run(asyncio.start_server(accept, "127.0.0.1", port, limit=_CHUNK)))
        self.wires |= {(source, target) for target in ports}
        return port

    @contextlib.contextmanager
    def slowed(self, paths, seconds):
        """Each chunk waits this long, or until the end. Infinity is a cut."""
        self._troubles.append(trouble := (frozenset(paths), seconds))
        try:
            yield
        finally:
            self._troubles.remove(trouble)

    def reset(self, host):
        """Break every connection of a host, and lose what is on its way."""
        self._run(self._hang_up(lambda path: host in path))

    def close(self):
        for server in self._servers:
            self._loop.call_soon_threadsafe(server.close)
        self._run(self._hang_up(lambda _: True))
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def _run(self, work):
        return asyncio.run_coroutine_threadsafe(work, self._loop).result()

    async def _hang_up(self, is_meant):
        tasks = [task for task, path in self._connections.items() if is_meant(path)]
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        await asyncio.sleep(0)

    async def _carry(self, source, ports, near_reader, near_writer):
        with contextlib.ExitStack() as ending:
            ending.callback(near_writer.transport.abort)
            ending.callback(self._connections.pop, task := asyncio.current_task())
            for target in self._choices.sample(sorted(ports), len(ports)):
                self._connections[task] = source, target
                await self._travel(source, target)
                with contextlib.suppress(OSError):
                    far_reader, far_writer = await asyncio.open_connection("127.0.0.1", ports[target], limit=_CHUNK)
                    ending.callback(far_writer.transport.abort)
                    await asyncio.gather(
                        self._pass_on(near_reader, far_writer, source, target),
                        self._pass_on(far_reader, near_writer, target, source),
                    )
                    return

    async def _pass_on(self, reader, writer, source, target):
        with contextlib.suppress(OSError):
            while chunk := await reader.read(_CHUNK):
                await self._travel(source, target)
                writer.write(chunk)
                await writer.drain()
        # The news that one end has gone takes the same path.
        await self._travel(source, target)
        writer.close()
        with contextlib.suppress(OSError):
            await writer.wait_closed()

    async def _travel(self, *path):
        since = time.monotonic()
        while any(path in paths and time.monotonic() < since + seconds for paths, seconds in tuple(self._troubles)):
            await asyncio.sleep(_LOOK)
