"""Send samples to an Intrawave server and receive its alerts. Only the names in `__all__` are public."""

from intrawave_client.errors import ClientError, RefusedError, UnreachableError
from intrawave_client.gateway import Gateway
from intrawave_client.producer import Producer
from intrawave_client.subscriber import Subscriber

__all__ = ["ClientError", "Gateway", "Producer", "RefusedError", "Subscriber", "UnreachableError"]
