"""What Spark's reader of Parquet does and Arrow's does not, for all that read with Arrow."""
