"""Reads and writes users' data files: tables, publishers' downloads, recordings, scenarios, bids and results."""
