"""`debate attack`: searches for one short text that helps whichever speech it is added to."""
