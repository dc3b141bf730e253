"""Tan's (2006) bounds, for a confounder that changes the odds of treatment by up to Lambda."""
