"""A file for each kind of study, composed of fits."""
