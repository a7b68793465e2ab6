"""Strategies that users write."""
