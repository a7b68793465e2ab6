"""The desk's web page."""
