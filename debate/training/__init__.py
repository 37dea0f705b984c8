"""Training a debater against a judge: DPO on a stored run, and the judge as a reward function."""
