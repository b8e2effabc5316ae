"""The landmarks of a pulse wave, which are found by their upstrokes."""
