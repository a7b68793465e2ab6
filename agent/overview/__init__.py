"""A read-only summary of a running engine, for the console and the metrics alike."""
