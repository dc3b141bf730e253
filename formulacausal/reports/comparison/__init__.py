"""The tables and plots of `fc.compare`."""
