"""What a cleared market gives: its tables, accounts, audit and ties, and its files."""
