"""Paper trading: orders fill against the live book, and reach no exchange."""
