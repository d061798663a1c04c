"""The machine that we run on: its files, its terminal and its text encodings."""
