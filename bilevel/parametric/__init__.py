"""Solve one small program at many right-hand sides at once."""
