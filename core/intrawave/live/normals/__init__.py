"""What else is normal beside the learnt baseline: known shapes, earlier baselines and a reference."""
