"""Several copies of each circuit on one chip: their circuits, stored counts and pooled signal."""
