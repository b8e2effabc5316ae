"""Formats that hold named arrays. Each only lists its variables, and `variables.py` finds the signals among them."""
