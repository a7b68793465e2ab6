"""Commands for the day-ahead auction."""
