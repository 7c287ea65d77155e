"""From stored data to results and warnings. Nothing here writes."""
