"""Where the operator has alerts delivered. Imports only the standard library."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class DeliverySettings:
    pass
