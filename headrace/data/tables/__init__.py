"""Users' tables, downloads and recordings."""
