"""Designs compared over a range of conditions."""
