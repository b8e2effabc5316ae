"""Running streams: which node owns each, writing its log, and reaching it from any other node."""
