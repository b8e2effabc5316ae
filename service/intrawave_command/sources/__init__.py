"""Where samples come from: a file, a live source or a simulator."""
