"""What `steps/assess.py` measures of a release. Each gives a part of the report."""
