"""Standard errors, contrasts, intervals and the bootstrap."""
