"""The streaming monitor.

Samples flow one way: condition → landmarks (`ecg` or `template`) → phase → μ-window SVD → compare with the
baseline → episodes. Each compiled stage keeps its state in a fixed-size record whose layout it declares.
Positions and lengths are in working samples: the input after `Design.decimation`.
"""
