"""Populations, life tables and annuities."""
