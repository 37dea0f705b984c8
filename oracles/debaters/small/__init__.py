"""The built-in debaters for small models, which are led a sentence at a time."""
