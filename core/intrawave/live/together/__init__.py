"""Several channels on one phase. Each has a monitor of its own, and these stages join what they find."""
