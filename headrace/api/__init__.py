"""What `headrace` exports for notebooks and scripts."""
