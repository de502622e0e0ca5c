"""Studies whose leader is not the operator of one market: investors, and owners of plant."""
