"""Reads a recording, as a table or as messages."""
