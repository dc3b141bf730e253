"""Rambachan and Roth's (2023) bounds on an effect, for trends that are not quite parallel."""
