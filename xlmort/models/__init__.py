"""Projection models: each fits a Population and returns a Forecast."""
