"""Speed and memory, measured beside peers. Run with `make bench`."""
