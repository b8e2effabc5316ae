"""The Intrawave server and command."""
