"""What Intrawave costs, each figure beside its target. Run from the checkout: python -m benchmarks.speed --help"""
