"""The notations of MARC 21, PICA and Aleph: how each is cut, parsed and spelled."""
