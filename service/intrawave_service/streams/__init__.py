"""Streams: what their logs hold (`records`), what that adds up to (`state`), and who may write (`hub`)."""
