"""From downloaded files and a mapping to a recording."""
