"""GND authority records as linked data."""
