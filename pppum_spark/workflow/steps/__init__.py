"""The steps of a job, as plain functions. Each takes only what it uses."""
