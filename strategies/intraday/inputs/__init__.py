"""Reads the agent's state into the inputs of an intraday plan."""
