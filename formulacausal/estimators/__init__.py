"""The estimators. Each takes an `EstimatorInput`, and returns the arms' means and its weights."""
