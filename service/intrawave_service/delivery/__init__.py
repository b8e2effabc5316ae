"""Sending alerts to where people already work."""
