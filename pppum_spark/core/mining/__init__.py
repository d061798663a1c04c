"""Finding and measuring itemsets. docs/miner.md works through an example."""
