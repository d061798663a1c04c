"""What happens before a job reads its first row: checks, and a session."""
