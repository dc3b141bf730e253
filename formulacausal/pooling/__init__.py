"""Subgroups, imputed frames and Dask parts, each of which makes one analysis from several."""
