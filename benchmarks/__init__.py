"""Speed and replication studies. Run each from the repository root, with python -m."""
