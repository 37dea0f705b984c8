"""How often the judge is right. Verdicts meet gold answers here and nowhere else."""
