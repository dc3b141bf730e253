"""Results, tables and plots. The only user of tabulate and matplotlib."""
