"""What each command does, from its settings to its report. Start at pipeline.py."""
