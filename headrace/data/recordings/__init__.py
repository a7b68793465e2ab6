"""Reads a recording, which is the history that a backtest runs on. Start at `reader.py`."""
