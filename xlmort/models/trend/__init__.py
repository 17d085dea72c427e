"""The Cairns-Blake-Dowd model with trends that change at random (Schupp's thesis, papers 1, 2 and 4)."""
