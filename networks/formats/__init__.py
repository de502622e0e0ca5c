"""Where cases come from and go to: one format a file."""
