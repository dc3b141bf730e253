"""Repeated cross-sections, in which each period has its own sample."""
