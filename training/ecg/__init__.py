"""Fitting the two networks of the ECG profile."""
