"""SPARQL on a dataset: translated to SQL for DuckDB, or else run by Oxigraph."""
