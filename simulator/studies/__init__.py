"""Sweeps of settings, markets and seeds."""
