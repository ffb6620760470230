"""A release: dumps, their description, the shapes and the reports, in one folder."""

from gnd2rdf.publishing.metadata import Metadata
from gnd2rdf.publishing.publication import Release, publish

__all__ = ["Metadata", "Release", "publish"]
