"""Records with their graph, findings and index in a store, or their graph on a SPARQL server."""

from gnd2rdf.store.loading import Counts, delete, load
from gnd2rdf.store.opening import load_into, open_store, write_store
from gnd2rdf.store.packing import StoredRecord
from gnd2rdf.store.passes import map_stored
from gnd2rdf.store.reading import Store
from gnd2rdf.store.temporary import temporary_store
from gnd2rdf.store.writing import WritableStore

__all__ = [
    "Counts",
    "Store",
    "StoredRecord",
    "WritableStore",
    "delete",
    "load",
    "load_into",
    "map_stored",
    "open_store",
    "temporary_store",
    "write_store",
]
