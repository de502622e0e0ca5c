"""Results in words and tables, the same for the terminal and the report."""
