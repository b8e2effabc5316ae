"""Where streams and alerts are kept. The rest of the service knows only `interface` and `peers`."""
