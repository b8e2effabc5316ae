"""Landmarks of an ECG: QRS complexes, found without relying on a template, and judged one by one."""
