"""The public classes, whose members ask a study for numbers and a report for their form."""
