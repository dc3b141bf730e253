"""The text of `describe()`. People paste it into papers, so it claims only what holds."""
