"""Workbooks without Excel: recalculating, filling and building them."""
