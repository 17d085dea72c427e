"""The declarations. The registry collects `FORMULAS` from every module here."""
