"""Measurements too slow or too noisy for the test suite. Run each as ``python -m benchmarks.X``."""
