"""Files of recorded days."""
