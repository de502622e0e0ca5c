"""Rewritings of a problem. Each keeps the columns that it was given, and in first place."""
