"""Measures a text's support for each answer from a model's likelihoods."""
