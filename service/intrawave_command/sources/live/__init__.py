"""Signals that are still being measured: standard input, a serial port or an MQTT topic.

link (lines) → rows → picker (one column's samples, and its counter) → timekeeper (gaps and clocks) → producer
"""
