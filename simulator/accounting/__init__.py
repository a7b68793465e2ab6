"""What a run earned, and where the money came from."""
