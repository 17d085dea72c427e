"""The hosts that put the formulas into Excel."""
