"""From landmarks to the μ-window shape of each cycle, and whether that is fit to be judged."""
