"""Tables, for the terminal and as DataFrames."""
