"""The working models under case weights, and one finished fit."""
