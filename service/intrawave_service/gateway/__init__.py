"""Many streams on one socket."""
