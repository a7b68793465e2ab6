"""The guard against dividing by zero."""

TINY = 1e-9
"""The least divisor, where a flow, an output or a range may be zero. The dividend is zero there too."""
