"""`/gnd/ID`: what a number stands for, as a page or as RDF."""
