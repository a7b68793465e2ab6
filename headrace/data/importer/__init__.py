"""`headrace import`: drafts a mapping from downloaded files, and builds a recording from a mapping."""
