"""Joins the world to the engine and the optimiser, plays recorded days, and compares the policies."""
