"""The five policies, and what they make of the agent's state."""
