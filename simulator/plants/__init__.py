"""The river and its units as they really behave."""
