"""Which store the settings ask for."""

from intrawave_service.settings import Settings
from intrawave_service.store.interface import Retention, Store
from intrawave_service.store.sqlite.store import SqliteStore

_DAY = 86_400


def open_store(settings: Settings) -> Store:
    """Raises StartupError."""
    retention = Retention(settings.keep_alerts, settings.keep_alert_days and settings.keep_alert_days * _DAY)
    if settings.nats:
        from intrawave_service.store.jetstream.store import JetStreamStore

        return JetStreamStore(settings, retention)
    return SqliteStore(settings.data_dir, retention)


def whereabouts(settings: Settings) -> str:
    """For the log, so without the addresses, which may hold passwords."""
    return f"NATS, as {settings.nats_name!r}" if settings.nats else str(settings.data_dir)
