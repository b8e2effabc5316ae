from tests.service.conftest import server, stream

__all__ = ["server", "stream"]
