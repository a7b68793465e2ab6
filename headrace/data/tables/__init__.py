"""Reads any CSV, Excel or Parquet table: its header, numbers, units and times. Start at `table.py`."""
