"""What an operator can set. Imports only the standard library, so that the command starts quickly."""

from intrawave_service.settings.server import BOARDS_ORIGIN, Settings, is_loopback

__all__ = ["BOARDS_ORIGIN", "Settings", "is_loopback"]
