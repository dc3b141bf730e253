"""A call bound to its data: the rows that it uses, how they were drawn, and their arrays."""
