"""Finding the matches. It works on plain arrays, and never sees an outcome."""
