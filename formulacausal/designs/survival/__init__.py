"""An outcome that is the time to an event, and is censored where follow-up ends before it."""
