"""Screens what comes in, and folds it into the state."""
