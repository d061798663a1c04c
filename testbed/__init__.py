"""Tables in memory, on which the tests and the benchmarks both run the core."""
