"""Speed and memory, measured beside the peers. Run as `python -m benchmarks`."""
