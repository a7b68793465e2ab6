"""Rivers and units as numbers."""
