"""Headrace: intraday trading for hydro and wind."""
