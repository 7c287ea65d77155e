"""What a design measures: its circuits and their ids, its columns, and counts as a signal."""
