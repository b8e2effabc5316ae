"""Which store the settings ask for."""

from intrawave_service.settings import Settings
from intrawave_service.store.interface import Retention, Store
from intrawave_service.store.sqlite import SqliteStore


def open_store(settings: Settings) -> Store:
    """Raises StartupError."""
    retention = Retention(settings.keep_alerts, settings.keep_alert_days and settings.keep_alert_days * 86_400)
    return SqliteStore(settings.data_dir, retention)


def whereabouts(settings: Settings) -> str:
    """For the log, so without passwords."""
    return str(settings.data_dir)
