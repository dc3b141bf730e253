"""The caller's frames, columns, labels and periods, read into one form."""
