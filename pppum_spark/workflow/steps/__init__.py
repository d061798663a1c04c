"""The six steps of pipeline.py: read, mine, secrets, hide, assess and publish.

Hiding takes rounds of plan.py and verify.py.
"""
