"""Time series of forecasts and outcomes: reading them, and placing them on a case."""
