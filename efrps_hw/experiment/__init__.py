"""The experiment file, checked and resolved."""
