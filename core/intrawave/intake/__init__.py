"""Samples on their way into the ring buffer, and the settings that size it."""
