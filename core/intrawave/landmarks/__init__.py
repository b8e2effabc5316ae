"""Finding where each cycle lies, for the monitor and for extraction alike."""
