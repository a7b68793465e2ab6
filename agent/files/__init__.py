"""Reads the user's portfolio file, files of messages and secrets into domain types."""
