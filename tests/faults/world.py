"""The processes under test and the network between them: one node on SQLite, or two on three NATS servers."""

import contextlib
import random

from intrawave_service.protocol.limits import MIB
from tests.brokers import RunningCluster
from tests.delivery.receivers import KEY, running_inbox
from tests.faults.disk import Disk
from tests.faults.network import Network
from tests.servers import RunningServer, free_port

STORES = ("sqlite", "nats")
NATS_ROOM = 32 * MIB

_WEBHOOK = """
import functools
from intrawave_service.settings import Settings
from intrawave_service.settings.delivery import DeliverySettings, Receiver
inbox = Receiver("inbox", "http://127.0.0.1:{port}/", ({key!r},))
delivery = DeliverySettings(webhooks=(inbox,), severities=dict(inbox="info"))
Settings.__init__ = functools.partialmethod(Settings.__init__, delivery=delivery)
"""
_DISK = """
import sys
from tests.faults.disk import Disk
# Kept for as long as SQLite may call it.
sys.disk = Disk({folder!r}).install()
"""


class World:
    """Its hosts are `clients`, `webhook`, `node-N` and `nats-N`. `prelude` runs in each node before it starts."""

    def __init__(self, store, folder, seed, prelude=""):
        with contextlib.ExitStack() as self._running:
            self.network = self._running.enter_context(contextlib.closing(Network(seed)))
            self.inbox = self._running.enter_context(running_inbox())
            self.nodes, self.brokers, self.disk = {}, None, None
            settings = {"silent_after": 0, "keep_samples": random.Random(seed).choice([3, 10, 30])}
            if store == "nats":
                self._start_brokers(folder / "nats")
            else:
                self.disk = Disk(folder / "node-0")
                prelude += _DISK.format(folder=str(folder / "node-0"))
            for name in ("node-0", "node-1")[: 2 if self.brokers else 1]:
                self._start_node(name, folder, prelude, settings)
            ports = {name: node.port for name, node in self.nodes.items()}
            self.url = f"http://127.0.0.1:{self.network.wire('clients', **ports)}"
            self._running = self._running.pop_all()

    @property
    def broker_names(self):
        return [config["server_name"] for config in self.brokers.configs] if self.brokers else []

    def process(self, host):
        return self.nodes[host].process if host in self.nodes else self.brokers.processes[self.broker_names.index(host)]

    def launch(self, host):
        if host in self.nodes:
            self.nodes[host].launch()
        else:
            self.brokers.launch(self.broker_names.index(host))

    def close(self):
        self._running.close()

    def _start_brokers(self, folder):
        # The pings are those of deploy/nats.conf.
        extra = {"jetstream": {"max_file_store": NATS_ROOM}, "ping_interval": "10s", "ping_max": 2}
        self.brokers = RunningCluster(folder, 3, extra)
        self._running.callback(self.brokers.kill)
        routes = dict(zip(self.broker_names, self.brokers.route_ports, strict=True))
        for name, config in zip(self.broker_names, self.brokers.configs, strict=True):
            config["cluster"] |= {
                "routes": self._nats_urls(name, {other: port for other, port in routes.items() if other != name}),
                # Nobody may learn an address that leads round the proxies. Nothing listens on this one.
                "advertise": f"127.0.0.1:{free_port()}",
                "no_advertise": True,
            }
        self.brokers.start()

    def _nats_urls(self, source, ports):
        return [f"nats://127.0.0.1:{self.network.wire(source, **{host: port})}" for host, port in ports.items()]

    def _start_node(self, name, folder, prelude, settings):
        if self.brokers:
            ports = dict(zip(self.broker_names, self.brokers.client_ports, strict=True))
            settings = settings | {"nats": self._nats_urls(name, ports)}
        port = self.network.wire(name, webhook=int(self.inbox.url.rpartition(":")[2]))
        node = RunningServer(folder / name, prelude=prelude + _WEBHOOK.format(port=port, key=KEY), **settings)
        self.nodes[name] = node
        self._running.callback(node.http.close)
        self._running.callback(node.kill)
        node.start()
