"""Pictures of results, and their display in a notebook. Matplotlib is slow to import, so results do that on use."""
