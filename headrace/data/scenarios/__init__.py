"""Scenario tables for the day-ahead bid."""
