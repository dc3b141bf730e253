"""Weighting fits with their rows: of an effect, of a mean, and of balance alone."""
