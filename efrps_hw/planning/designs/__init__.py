"""The designs that the search may try: protocols, steps, times and registers."""
