"""Fitting the landmark finders' networks."""
