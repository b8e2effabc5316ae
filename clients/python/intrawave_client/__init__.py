"""Send samples to an Intrawave server and receive its alerts. Only the names in `__all__` are public."""

from intrawave_client.aio.producer import AsyncProducer
from intrawave_client.aio.subscriber import AsyncSubscriber
from intrawave_client.api import Api, AsyncApi
from intrawave_client.errors import ClientError, RefusedError, UnreachableError
from intrawave_client.threaded.gateway import Gateway
from intrawave_client.threaded.producer import Producer
from intrawave_client.threaded.subscriber import Subscriber

__all__ = [
    "Api",
    "AsyncApi",
    "AsyncProducer",
    "AsyncSubscriber",
    "ClientError",
    "Gateway",
    "Producer",
    "RefusedError",
    "Subscriber",
    "UnreachableError",
]
