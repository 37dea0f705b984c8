"""What a speech offers as evidence, and how it is checked: quotes, claims, answers, concessions."""
