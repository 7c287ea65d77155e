"""For each method: which circuits to add, and how to combine their counts."""
