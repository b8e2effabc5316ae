"""From the watches' findings to episodes, and their words."""
