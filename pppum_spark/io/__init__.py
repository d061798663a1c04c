"""Readers, writers and publishing."""
