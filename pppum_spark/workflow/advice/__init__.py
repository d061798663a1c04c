"""Advice on a job: a profile, the choices that suit a table, and the views that a job lacks."""
