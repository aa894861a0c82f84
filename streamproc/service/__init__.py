"""Settings, the serve and ingest loops, metrics and health."""
