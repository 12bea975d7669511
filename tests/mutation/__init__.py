"""The parts of tests/mutate.py."""
