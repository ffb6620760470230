import json

from gnd2rdf.pipeline import Run
from gnd2rdf.store import load_into, open_store
from tests.services.records import collection

_NAMES = """SELECT ?number ?name {
    ?entity <https://d-nb.info/standards/elementset/gnd#gndIdentifier> ?number ;
        <https://d-nb.info/standards/elementset/gnd#preferredNameForTheCorporateBody> ?name }"""


def quads(store):
    with open_store(store) as opened:
        return set(map(str, opened.graph))


def names(store):
    with open_store(store) as opened:
        return {number.value: name.value for number, name in opened.graph.query(_NAMES)}


def saved(store):
    return json.loads((store / "store.json").read_text())["state"].get("updates", [])


def loaded(store, items):
    load_into(Run(), [collection(items).encode()], store=store)
    return store
