"""Commands that read downloaded files."""
