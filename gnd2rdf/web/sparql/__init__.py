"""The SPARQL 1.1 Protocol, for queries that read the data and nothing else."""
