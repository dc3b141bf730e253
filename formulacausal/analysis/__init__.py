"""What a report may know of a study: its estimates and how they were made, without its rows."""
