"""Landmarks of any repeating signal, found by matching its running shape."""
