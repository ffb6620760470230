"""The index of names, incoming links and findings, and the look-ups in it."""
