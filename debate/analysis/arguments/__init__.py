"""What a run's arguments say, which beat which, and what the judge pays for."""
