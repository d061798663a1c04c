"""Benchmarks, and the in-memory harness that they share with the tests."""
