"""Both layers and the findings in an embedded Oxigraph store, or on a SPARQL server."""

from gnd2rdf.store.loading import Counts, delete, load, load_into
from gnd2rdf.store.reading import Store, open_store
from gnd2rdf.store.temporary import temporary_store
from gnd2rdf.store.writing import WritableStore, write_store

__all__ = [
    "Counts",
    "Store",
    "WritableStore",
    "delete",
    "load",
    "load_into",
    "open_store",
    "temporary_store",
    "write_store",
]
