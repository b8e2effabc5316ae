"""A stream's trends: fine for recent time and coarse for old, within a fixed size."""
