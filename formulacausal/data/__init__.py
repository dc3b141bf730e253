"""The arms, the estimand, the sampling design and the arrays of one analysis."""
