"""A table's columns: which role each plays, which would betray an edit, and how to repair those."""
