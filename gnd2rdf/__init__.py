"""GND authority records as linked data. The names below are the API; all else is private."""

from gnd2rdf.api import (
    Outcome,
    RecordWarning,
    Report,
    convert,
    fetch,
    load,
    publish,
    query,
    to_graph,
    update,
    validate,
)
from gnd2rdf.errors import Gnd2RdfError
from gnd2rdf.summary import Summary
from gnd2rdf.validation.findings import Finding

__all__ = [
    "Finding",
    "Gnd2RdfError",
    "Outcome",
    "RecordWarning",
    "Report",
    "Summary",
    "convert",
    "fetch",
    "load",
    "publish",
    "query",
    "to_graph",
    "update",
    "validate",
]
