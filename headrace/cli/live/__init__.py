"""Commands that run or address a live agent."""
