"""Files as publishers deliver them, read into named series."""
