"""Users' files, read into domain types."""
