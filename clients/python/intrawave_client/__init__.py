"""Send samples to an Intrawave server and receive its alerts."""
