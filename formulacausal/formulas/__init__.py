"""Strings and a data frame in, labelled arrays out. The only user of formulaic."""
