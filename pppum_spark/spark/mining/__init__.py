"""Mining and counting itemsets on the executors."""
