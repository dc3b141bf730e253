"""Numerical tools that know nothing of treatments."""
