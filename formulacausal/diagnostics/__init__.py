"""Balance, overlap, checks of the score, distributions and sensitivity."""
