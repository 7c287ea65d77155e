"""Several copies of each circuit on one chip. Only this folder joins them and takes them apart."""
