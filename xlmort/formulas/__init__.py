"""The formulas: cells in, cells out."""
