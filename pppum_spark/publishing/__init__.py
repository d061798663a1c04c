"""Writing a release and putting it in place, whole or not at all."""
