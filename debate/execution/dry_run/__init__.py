"""`--dry-run`: estimates what a run would cost, by running it with stand-ins for its models."""
