"""Who writes arguments: a user's function or template, or a model with built-in prompts."""
