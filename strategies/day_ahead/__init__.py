"""What to sell in the day-ahead auction."""
