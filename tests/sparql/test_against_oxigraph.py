"""Generated queries must give Oxigraph's answers. GND2RDF_SEEDS=100 tries many more."""

import os
from dataclasses import replace
from itertools import islice
from random import Random

import pytest
from pyoxigraph import RdfFormat, Store, parse

from gnd2rdf.graph import segments
from gnd2rdf.graph.layout import Dataset
from gnd2rdf.graph.rows import rows_of
from gnd2rdf.mapping import describe
from gnd2rdf.sparql.engine import Engine
from gnd2rdf.terms import PREFIXES
from gnd2rdf.writers import piece
from tests.sparql import generators
from tests.sparql.helpers import alike, dataset_of, outcome

SEEDS = range(7, 7 + int(os.environ.get("GND2RDF_SEEDS", 2)))
MOST_ROWS = 5000


def stock(data, syntax):
    store = Store()
    store.extend(parse(data, syntax))
    return store


def differing(dataset, store, queries):
    found = []
    with Engine(dataset, "duckdb") as engine:
        for query in queries:
            if len(list(islice(store.query(query, prefixes=PREFIXES), MOST_ROWS))) < MOST_ROWS:
                ours, theirs = (
                    outcome(engine.query(query)),
                    outcome(store.query(query, prefixes=PREFIXES)),
                )
                if not alike(ours, theirs):
                    extra = [row for row in ours if row not in theirs][:1]
                    lacking = [row for row in theirs if row not in ours][:1]
                    found += [query[:2000], f"{len(ours)}, {len(theirs)}: {extra} for {lacking}"]
    return "\n".join(found)


def two_segments(folder, old, new):
    """The second supersedes some records of the first."""
    made = []
    for first, descriptions in ((0, old), (100, new)):
        (place := folder / str(first) / "scratch").mkdir(parents=True)
        writer = segments.SegmentWriter(place.parent, place)
        rows = rows_of((each.label, each.nodes("all")) for each in descriptions)
        writer.add(rows, {index: first + index for index in range(len(descriptions))})
        made.append(writer.finish())
    gone = segments.write_superseded(folder / "0" / "gone.parquet", range(len(new)))
    return Dataset((replace(made[0], superseded=gone), made[1]))


@pytest.mark.parametrize("seed", SEEDS)
def test_patterns_over_records(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(segments, "ROWS_FOR_OWN_FILE", 12)
    old, new = (list(map(describe, generators.records(each))) for each in (seed, -seed - 1))
    store = stock(piece([*new[:4], *old[4:]], "nt", "all"), RdfFormat.N_TRIPLES)
    queries = generators.Queries(seed)
    dataset = two_segments(tmp_path, old, new[:4])
    assert not differing(dataset, store, (queries.select() for _ in range(60)))


@pytest.fixture(scope="module")
def terms(tmp_path_factory):
    """Of every kind together, and of some kinds apart, which is translated otherwise."""
    plain = [each for each in generators.TERMS if each.endswith('"')]
    groups = {
        "any": [*generators.TERMS, "[]"],
        "text": plain,
        "string": [*plain[:5], *(each for each in generators.TERMS if '"@' in each)],
        "integer": ["0", "1", "2", "-3", '"x"^^xsd:integer'],
        "node": ["<urn:a>", "[]"],
    }
    turtle = "".join(f"<urn:s> <urn:{name}> {', '.join(each)} ." for name, each in groups.items())
    store = stock(f"PREFIX xsd: <{PREFIXES['xsd']}> {turtle}", RdfFormat.TURTLE)
    return dataset_of(store, tmp_path_factory.mktemp("terms")), store


@pytest.mark.parametrize("seed", SEEDS)
def test_expressions_over_terms_of_every_kind(terms, seed):
    chance = Random(seed)

    def query():
        one, other = chance.choices(["any", "any", "text", "string", "integer", "node"], k=2)
        where = f"<urn:s> <urn:{one}> ?a {{ <urn:s> <urn:{other}> ?b }} UNION {{}}"
        value = generators.expression(chance, ["?a", "?b"], generators.TERMS, chance.randint(1, 2))
        use = chance.choice([f"BIND ({value} AS ?c)"] * 2 + [f"FILTER ({value})"])
        return f"SELECT * {{ {where} {use} }}"

    assert not differing(*terms, (query() for _ in range(80)))


@pytest.mark.parametrize("kinds", ["text", "string", "node"])
@pytest.mark.parametrize("key", ["?a", "DESC(?a)", "DESC(STR(?a))", "LANG(?a) ?a", "(1) ?no ?a"])
def test_order(terms, kinds, key):
    query = f"SELECT (STR(?a) AS ?b) {{ {{ ?s <urn:{kinds}> ?a }} UNION {{}} }} ORDER BY {key}"
    with Engine(terms[0], "duckdb") as engine:
        for text in (query, query.replace("UNION {}", "")):
            assert outcome(engine.query(text)) == outcome(terms[1].query(text))


@pytest.mark.parametrize("seed", SEEDS)
def test_regular_expressions(terms, seed):
    chance = Random(seed)
    calls = (
        " ".join(f"({generators.regex_call(chance, '?a')} AS ?c{n})" for n in range(5))
        for _ in range(30)
    )
    assert not differing(*terms, (f"SELECT ?a {c} {{ <urn:s> <urn:text> ?a }}" for c in calls))


@pytest.mark.parametrize("function", ["UCASE", "LCASE"])
def test_every_letter_changes_its_case_as_in_oxigraph(function):
    letters = [chr(code) for code in range(0x41, 0x1F000) if not 0x3400 <= code < 0xA000]
    letters = [each for each in letters if each != "\\" and not 0xAC00 <= ord(each) < 0xF900]
    cased = Store().query(f'SELECT ({function}("{" ".join(letters)}") AS ?c) {{}}')
    pairs = zip(letters, next(cased)[0].value.split(" "), strict=True)
    changing = [a for a, b in pairs if a != b or a.upper() != a.lower()]
    listed = " ".join(f'"{each}"' for each in changing)
    query = f"SELECT ?a ({function}(?a) AS ?b) {{ VALUES ?a {{ {listed} }} }}"
    assert len(changing) > 2500
    assert not differing(Dataset(), Store(), [query])
