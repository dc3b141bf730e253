"""The working models: the propensity score and the outcome regression."""
