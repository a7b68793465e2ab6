"""Reads files as publishers deliver them, into named time series. Start at `reader.py`."""
