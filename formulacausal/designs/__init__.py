"""Research designs that compose several weighting fits, each in a folder of its own."""
