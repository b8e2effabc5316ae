"""Following the stored alerts from a cursor, and sending them to where people already work."""
