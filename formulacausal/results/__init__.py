"""What users hold, and the words and tables that it prints."""
