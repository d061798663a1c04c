"""The lists that users write: prices and itemsets."""
