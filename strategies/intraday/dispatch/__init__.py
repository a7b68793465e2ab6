"""What to advise the units to run, given the trades that have filled."""
