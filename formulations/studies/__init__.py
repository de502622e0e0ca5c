"""Sweeps and backtests: many clearings, run anywhere, and resumed where they stopped."""
