"""What a run tells its owner. Reports are as secret as the sensitive list."""
