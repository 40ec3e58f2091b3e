"""Timings and memory, kept out of the tests. Run them with `make bench`."""
