"""The effect among the compliers with a binary instrument: `fc.late`."""
