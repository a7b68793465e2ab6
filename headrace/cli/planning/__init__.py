"""Commands that answer from a portfolio file."""
