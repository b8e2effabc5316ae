"""The store of one machine, in SQLite."""
