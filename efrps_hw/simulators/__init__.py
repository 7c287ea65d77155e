"""The numerical engines behind the backends. None of them knows of campaigns."""
