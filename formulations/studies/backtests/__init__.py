"""Designs compared hour by hour on a record of forecasts and outcomes."""
