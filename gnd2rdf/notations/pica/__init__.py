"""The notations of PICA."""
