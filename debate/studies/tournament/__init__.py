"""`debate tournament`: debaters play each other, and are rated."""
