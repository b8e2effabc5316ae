"""Several nodes on one NATS cluster, and clients that go to whichever answers."""

import contextlib
from concurrent.futures import ThreadPoolExecutor

from websockets.exceptions import WebSocketException

from tests.servers import RunningServer
from tests.service.talk import ECG, eventually, producer

# Seconds. An election, or a lease that lapses, takes up to ten of them on a quiet machine.
FAIL_OVER = 120


@contextlib.contextmanager
def running_nodes(folder, brokers, count=2, **settings):
    settings = {"silent_after": 0, **brokers.settings(), **settings}
    nodes = [RunningServer(folder / f"node-{number}", **settings) for number in range(count)]
    with contextlib.ExitStack() as running:
        for node in nodes:
            running.callback(node.http.close)
            running.callback(node.kill)
        start(nodes)
        yield nodes
    assert not any("Traceback" in node.log() for node in nodes), [node.log() for node in nodes]


def start(nodes):
    with ThreadPoolExecutor() as threads:
        list(threads.map(RunningServer.start, nodes))


def leader_first(nodes):
    def leads(node):
        return "\nintrawave_leader 1" in node.http.get("/metrics").text

    eventually(lambda: sum(map(leads, nodes)) == 1, FAIL_OVER)
    return sorted(nodes, key=leads, reverse=True)


def send_through(node, stream, samples, *, acknowledged=0, end=False):
    """Go on from where the cluster is, trying again for as long as it is away."""

    def attempt():
        with contextlib.suppress(WebSocketException), producer(node, stream, **ECG) as peer:
            if peer.first["type"] == "error":
                assert peer.first["retry"], peer.first
                return False
            assert peer.first["next"] >= acknowledged
            peer.pour(samples, max(0, peer.first["next"] - 500))
            if end:
                peer.say({"type": "end"})
            while (reply := peer.read())["type"] != "error":
                if reply == ({"type": "ended"} if end else {"type": "ack", "next": len(samples)}):
                    return True
            assert reply["retry"], reply
        return False

    eventually(attempt, FAIL_OVER)
