"""From equations as they are written to discrete ones: the passes, and the `Plan` that records what they decide."""
