"""What every part of the engine shares: the problem, its algebra, tolerances and errors."""
