"""Extractions run in processes of their own, so that they share neither the GIL nor their fate with live streams."""
