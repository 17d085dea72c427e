"""One calculated workbook for each row of a table of runs."""
