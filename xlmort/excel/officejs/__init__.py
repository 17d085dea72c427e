"""The Office.js add-in, for Excel on Mac, Windows and the web: a small server and what it serves."""
