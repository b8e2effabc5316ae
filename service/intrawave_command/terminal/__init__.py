"""Dealing with whoever runs the command: text, logs, progress and Ctrl-C."""
