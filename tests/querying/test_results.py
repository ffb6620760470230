import csv
import io
import json

import pytest
from pyoxigraph import RdfFormat, Store, parse
from rich.cells import cell_len

from gnd2rdf.errors import OptionError, QueryError
from gnd2rdf.querying import execute, prepare, write_results

AWKWARD = r"""SELECT ?name ?link { VALUES (?name ?link) {
    ("=1+1" gnd:1-9) ("\u0098Die\u009C \u001B[2J,\t\"Aue\"\n" UNDEF)
    (-5 <urn:x>) ("云学"@zh UNDEF) } }"""
GRAPH = (
    r'CONSTRUCT { gnd:1-9 a gndo:Work ; rdfs:label "\u0098Die\u009C Aue"@de, [ a owl:Thing ] } { }'
)


def written(query, to, width=None):
    pieces = []
    write_results(execute(prepare(query), Store()), to, pieces.append, width=width)
    return b"".join(pieces).decode()


def test_a_table_is_aligned_and_cannot_steer_the_terminal():
    assert written(AWKWARD, "table").splitlines() == [
        "name                       link",
        "-------------------------  -------",
        "=1+1                       gnd:1-9",
        r'<<Die>> \x1b[2J,\t"Aue"\n',
        "-5                         urn:x",
        "云学",
    ]


def test_a_table_wraps_to_the_terminal_and_loses_nothing():
    words = [f"Wort{i}云" for i in range(40)]
    lines = written(f'SELECT ("{" ".join(words)}" AS ?a) (7 AS ?b) {{ }}', "table", 40).splitlines()
    assert max(map(cell_len, lines)) <= 40
    assert [word for line in lines[2:] for word in line.split() if word != "7"] == words


def test_sentences_are_wrapped_before_words_are_broken():
    query = f'SELECT ("succession-not-reciprocal" AS ?a) ("{"ein Satz " * 9}" AS ?b) {{ }}'
    assert written(query, "table", 45).splitlines()[2].startswith("succession-not-reciprocal  ein")


def test_csv_keeps_text_but_disarms_formulas():
    assert list(csv.reader(io.StringIO(written(AWKWARD, "csv"), newline=""))) == [
        ["name", "link"],
        ["'=1+1", "https://d-nb.info/gnd/1-9"],
        ['\x98Die\x9c \x1b[2J,\t"Aue"\n', ""],
        ["-5", "urn:x"],
        ["云学", ""],
    ]
    assert "\x1b" not in written(AWKWARD, "csv", 80)


def test_tsv_and_json_are_the_w3c_formats():
    tsv, text = written(AWKWARD, "tsv"), written(AWKWARD, "json")
    assert tsv.splitlines()[:2] == ["?name\t?link", '"=1+1"\t<https://d-nb.info/gnd/1-9>']
    assert not {"\x1b", "\x98"} & set(tsv + text)
    names = [row["name"] for row in json.loads(text)["results"]["bindings"]]
    assert names[1]["value"] == '\x98Die\x9c \x1b[2J,\t"Aue"\n'
    assert names[3] == {"type": "literal", "value": "云学", "xml:lang": "zh"}


def test_ask():
    assert written("ASK { }", "table") == written("ASK { }", "csv") == "true\n"
    assert json.loads(written("ASK { ?s ?p ?o }", "json"))["boolean"] is False


def test_a_graph_as_turtle_and_as_rows():
    triples = list(parse(written(GRAPH, "ttl"), RdfFormat.TURTLE))
    assert len(triples) == 4 and "\x98Die\x9c Aue" in {each.object.value for each in triples}
    lines = written(GRAPH, "csv").splitlines()
    assert lines[0] == "subject,predicate,object" and len(lines) == 5


def test_failures_are_ours():
    with pytest.raises(OptionError, match="only CONSTRUCT and DESCRIBE"):
        written("SELECT * { }", "ttl")
    with pytest.raises(QueryError, match="urn:f"):
        written("SELECT (<urn:f>(1) AS ?x) { }", "csv")
