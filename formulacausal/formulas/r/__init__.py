"""R's expression language: its syntax, operators and functions."""
