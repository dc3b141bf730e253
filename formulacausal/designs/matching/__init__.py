"""Matching on the propensity score or on covariates, with its own standard errors."""
