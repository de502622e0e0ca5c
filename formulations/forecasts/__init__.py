"""What farms report about their wind, how good it is, and what a poor report costs them."""
