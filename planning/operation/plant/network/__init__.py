"""The AC power flow of a step, and the relief of its violations."""
