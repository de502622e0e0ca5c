"""Designs compared by the hour or by the day, on a record of forecasts and outcomes."""
