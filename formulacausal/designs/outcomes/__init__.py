"""Several outcomes of one treatment, with one propensity score."""
