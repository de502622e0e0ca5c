"""The methods. Each takes a `Problem` and `Settings`, and gives an `Answer` to be verified."""
