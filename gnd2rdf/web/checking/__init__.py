"""`/check`: the findings and the RDF of records that are pasted in."""
