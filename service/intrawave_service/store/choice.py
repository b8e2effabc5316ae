"""Which store the settings ask for."""

from intrawave_service.settings import Settings
from intrawave_service.store.interface import Store
from intrawave_service.store.sqlite import SqliteStore


def open_store(settings: Settings) -> Store:
    """Raises StartupError."""
    return SqliteStore(settings.data_dir, keep_alerts=settings.keep_alerts)


def whereabouts(settings: Settings) -> str:
    """For the log, so without passwords."""
    return str(settings.data_dir)
