from tests.service.conftest import stream

__all__ = ["stream"]
