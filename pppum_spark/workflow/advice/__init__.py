"""`profile --recommend`: the job that suits an analyst with rules, stores and totals."""
