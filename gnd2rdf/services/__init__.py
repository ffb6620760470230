"""DNB's services: SRU for single records and searches, OAI-PMH for changes."""
