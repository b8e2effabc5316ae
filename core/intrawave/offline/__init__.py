"""Extraction from a whole record.

    record → search (rates, ridge, pursuit, matching) or beats → low_rank → refine → result

Positions are in samples and rates in cycles a sample until `result` turns them into seconds and Hz.
"""
