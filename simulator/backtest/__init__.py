"""Plays the engine through recorded days."""
