"""The streaming monitor: landmarks → window → watches → alerts.

Each compiled stage keeps its state in a fixed-size struct whose layout it declares.
Positions and lengths are in working samples: the input after `settings.decimation`.
"""
