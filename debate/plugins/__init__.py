"""Loading, fingerprinting and calling users' own code."""
