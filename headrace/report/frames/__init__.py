"""Results as pandas DataFrames, for the Python API and for exported tables."""
