"""Running every configured delivery."""

from collections.abc import Awaitable, Callable

from intrawave_service.delivery.settings import DeliverySettings
from intrawave_service.store.interface import Store
from intrawave_service.streams.episodes import FiringEpisode


class Courier:
    def __init__(
        self, settings: DeliverySettings, store: Store, firing: Callable[[], Awaitable[list[FiringEpisode]]]
    ) -> None:
        """`firing` gives the open episodes of every stream in the cluster."""

    async def prepare(self) -> None:
        """Called on each node before it takes any sample, and again after a StoreError."""

    async def run(self) -> None:
        """Called on the one node that leads, and cancelled when it no longer does. It may be called again."""
