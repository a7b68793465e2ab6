"""Commands that play recorded or synthetic days."""
