"""Bytes in any notation to the one record form.

`cut` runs in the main process and finds where records end; `read_batch` parses them in a worker.
"""

from gnd2rdf.notations.registry import NOTATIONS
from gnd2rdf.readers.batch import Batch, ReadOptions
from gnd2rdf.readers.cutting import cut
from gnd2rdf.readers.parsing import read_batch
from gnd2rdf.readers.sources import Source

__all__ = ["NOTATIONS", "Batch", "ReadOptions", "Source", "cut", "read_batch"]
