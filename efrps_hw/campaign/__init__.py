"""The experiment file, the store, the runner, export and ingest."""
