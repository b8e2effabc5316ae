"""The files that `extract` and `scan` write."""
