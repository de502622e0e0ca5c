"""PyPSA networks, read as PyPSA 1.4's optimisation sees them, and written back."""
