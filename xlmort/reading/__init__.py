"""Cells and files in, Population out."""
