"""Build the index: one pass over each property of the graph, then sorting and joining on disk.

Rows are numbered in the order in which they are shown, so that no look-up has to sort.
"""

import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing
from pathlib import Path

from pyoxigraph import NamedNode

from gnd2rdf.errors import StoreError
from gnd2rdf.mapping.name_text import unmarked
from gnd2rdf.store.disk import sync
from gnd2rdf.terms import GND
from gnd2rdf.web import vocabulary
from gnd2rdf.web.graph import Graph, Location, Term, bare, id_of, open_graph
from gnd2rdf.web.search.words import indexed

VERSION = 1
"""Part of the file's name. Raise it with any change to the tables or to `words`."""
KIND_MARK = "§"
"""With the kind, a word of every name. No name and no query can hold it."""

_STAGING = """
PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; PRAGMA cache_size = -100000;
PRAGMA temp.journal_mode = OFF; PRAGMA temp.cache_size = -100000;
CREATE TEMP TABLE described (id, iri);
CREATE TEMP TABLE headings (id, name, language, kind, words, key, size);
CREATE TEMP TABLE others (id, name, language, words, size);
CREATE TEMP TABLE details (id, detail, value);
CREATE TEMP TABLE moves (id, target);
CREATE TEMP TABLE found_links (id, property, target);
CREATE TEMP TABLE found_findings (id, iri, rule, level);
"""

_JOINING = """
CREATE TEMP TABLE known (id PRIMARY KEY, iri, name, language, kind, key, class, dates, creator)
    WITHOUT ROWID;
INSERT INTO known
    SELECT id, max(iri), max(name), max(language), max(kind), max(key),
        min(iif(detail = 'class', value, NULL)),
        span(coalesce(max(iif(detail = 'start', value, NULL)), ''),
             coalesce(max(iif(detail = 'end', value, NULL)), ''),
             coalesce(max(iif(detail = 'whole', value, NULL)), '')),
        max(iif(detail = 'creator', value, NULL))
    FROM (SELECT id, iri, NULL AS name, NULL AS language, NULL AS kind, NULL AS key,
                NULL AS detail, NULL AS value FROM described
        UNION ALL SELECT id, NULL, name, language, kind, key, NULL, NULL FROM headings
        UNION ALL SELECT id, NULL, NULL, NULL, NULL, NULL, detail, value FROM details)
    GROUP BY id HAVING max(iri) IS NOT NULL;

CREATE TABLE entities (place INTEGER PRIMARY KEY, id, iri, name, language, kind, class, hint);
INSERT INTO entities
    SELECT NULL, id, iri, coalesce(name, ''), coalesce(language, ''), coalesce(kind, ''),
        coalesce(class, ''), coalesce(creator, iif(instr(name, dates), '', dates))
    FROM known ORDER BY key IS NULL, key, id;
CREATE UNIQUE INDEX entities_by_id ON entities (id, kind);
CREATE TABLE kinds AS SELECT kind, count(*) AS entities FROM entities GROUP BY kind;

CREATE TABLE links (target, property, source, PRIMARY KEY (target, property, source)) WITHOUT ROWID;
CREATE INDEX temp.moves_by_id ON moves (id, target);
INSERT OR IGNORE INTO links
    SELECT target, property, place FROM found_links CROSS JOIN entities USING (id) ORDER BY 1, 2, 3;
-- A link to a number that was given up is a link to the record that took it over.
INSERT OR IGNORE INTO links
    SELECT moves.target, property, source FROM moves CROSS JOIN links ON links.target = moves.id
    WHERE NOT EXISTS (SELECT 1 FROM entities WHERE id = moves.id AND kind != '') ORDER BY 1, 2, 3;
CREATE TABLE link_counts (target, property, sources, PRIMARY KEY (target, property)) WITHOUT ROWID;
INSERT INTO link_counts SELECT target, property, count(*) FROM links GROUP BY 1, 2;

CREATE TABLE findings (rule, entity, iri, PRIMARY KEY (rule, entity, iri)) WITHOUT ROWID;
INSERT OR IGNORE INTO findings
    SELECT rule, place, found_findings.iri FROM found_findings CROSS JOIN entities USING (id)
    ORDER BY 1, 2, 3;
CREATE TABLE rules AS
    SELECT rule, min(level) AS level, count(*) AS findings, count(DISTINCT id) AS records
    FROM found_findings GROUP BY rule;
CREATE TABLE levels AS
    SELECT level, count(*) AS findings, count(DISTINCT id) AS records
    FROM found_findings GROUP BY level;
"""

# The shortest name comes first: it has least beside the words that were asked for.
_NAMES = f"""
CREATE TEMP TABLE ranked (place INTEGER PRIMARY KEY, entity, name, language, size, words);
INSERT INTO ranked
    SELECT NULL, place, staged.name, staged.language, size,
        words || ' {KIND_MARK}' || entities.kind
    FROM {{staged}} AS staged CROSS JOIN entities USING (id) ORDER BY size, place, staged.name;
CREATE TABLE {{names}} (place INTEGER PRIMARY KEY, entity, name, language, size);
INSERT INTO {{names}} SELECT place, entity, name, language, size FROM ranked;
CREATE VIRTUAL TABLE {{names}}_words USING fts5(
    words, content = '', tokenize = 'ascii', detail = none, columnsize = 0, prefix = '1 2 3 4');
INSERT INTO {{names}}_words ({{names}}_words, rank) VALUES ('hashsize', 32000000);
INSERT INTO {{names}}_words (rowid, words) SELECT place, words FROM ranked;
INSERT INTO {{names}}_words ({{names}}_words) VALUES ('optimize');
DROP TABLE ranked;
"""

Row = tuple[str | int, ...]

_PROFESSION = "gndo:professionOrOccupation"


def build_index(location: Location, file: Path) -> None:
    graph = open_graph(location)
    try:
        with closing(sqlite3.connect(file)) as database:
            database.create_function("span", 3, vocabulary.span, deterministic=True)
            database.executescript(_STAGING)
            for name, width, rows in (
                ("described", 2, _described(graph)),
                ("headings", 7, _headings(graph)),
                ("others", 5, _other_names(graph)),
                ("details", 3, _details(graph)),
                ("moves", 2, _moves(graph)),
                ("found_links", 3, _links(graph)),
                ("found_findings", 4, _findings(graph)),
            ):
                database.executemany(f"INSERT INTO {name} VALUES ({','.join('?' * width)})", rows)
            database.executescript(_JOINING)
            database.executescript(_NAMES.format(staged="headings", names="preferred"))
            database.executescript(_NAMES.format(staged="others", names="variants"))
        sync(file)
    except (sqlite3.Error, OSError, RuntimeError) as error:
        raise StoreError(f"cannot build the search index in {file.parent}: {error}") from None


def _pairs(graph: Graph, properties: Iterable[str]) -> Iterator[tuple[str, str, Term]]:
    """Each entity's id, the property and its value. Unlinked names, on blank nodes, have no id."""
    for iri in sorted(properties):
        for entity, value in graph.scan("?entity ?value", f"?entity <{iri}> ?value"):
            if key := id_of(entity.value):
                yield key, iri, value


def _described(graph: Graph) -> Iterator[Row]:
    for (entity,) in graph.scan("?entity", "?entity wdrs:describedby ?record"):
        if key := id_of(iri := entity.value):
            yield key, "" if iri.startswith(GND) else iri


def _headings(graph: Graph) -> Iterator[Row]:
    for key, iri, name in _pairs(graph, vocabulary.PREFERRED):
        yield key, name.value, _language(name), vocabulary.PREFERRED[iri], *indexed(name.value)


def _other_names(graph: Graph) -> Iterator[Row]:
    for key, _, name in _pairs(graph, vocabulary.VARIANT):
        words, _, size = indexed(name.value)
        yield key, name.value, _language(name), words, size
    for key, creator, title in _works(graph):
        name = f"{creator}: {title}"
        words, _, size = indexed(name)
        yield key, name, "", words, size


def _language(name: Term) -> str:
    return getattr(name, "language", None) or ""


def _works(graph: Graph) -> Iterator[tuple[str, str, str]]:
    """A work's name is its title alone, but it is looked for by its creator too."""
    pattern = "?entity gndo:preferredNameForTheWork ?title ; wdrs:describedby ?record . "
    pattern += "?record tag:100|tag:110|tag:111 ?field . ?field sub:a ?creator"
    for entity, creator, title in graph.scan("?entity ?creator ?title", pattern):
        yield id_of(entity.value), unmarked(creator.value), title.value


def _details(graph: Graph) -> Iterator[Row]:
    for iri in sorted(vocabulary.CLASSES):
        for (entity,) in graph.scan("?entity", f"?entity a <{iri}>"):
            yield id_of(entity.value), "class", iri.partition("#")[2]
    for key, iri, date in _pairs(graph, vocabulary.DATES):
        yield key, vocabulary.DATES[iri], date.value
    for key, creator, _ in _works(graph):
        yield key, "creator", creator


def _moves(graph: Graph) -> Iterator[Row]:
    for key, _, target in _pairs(graph, [bare("dnbt:canonicalUri")]):
        yield key, id_of(target.value)
    for key, _, former in _pairs(graph, [bare("dnbt:deprecatedUri")]):
        yield id_of(former.value), key


def _links(graph: Graph) -> Iterator[Row]:
    for key, iri, target in _pairs(graph, vocabulary.RELATIONS):
        if linked := id_of(target.value):
            yield key, iri.partition("#")[2], linked
    pattern = f"?entity {_PROFESSION} ?sequence . ?sequence ?place ?value FILTER isBlank(?sequence)"
    for entity, target in graph.scan("?entity ?value", pattern):
        if linked := id_of(target.value):
            yield id_of(entity.value), _PROFESSION.partition(":")[2], linked


def _findings(graph: Graph) -> Iterator[Row]:
    pattern = "?finding g2r:ruleId ?rule ; g2r:level ?level ; g2r:record ?record"
    for finding, rule, level, record in graph.scan("?finding ?rule ?level ?record", pattern):
        if isinstance(finding, NamedNode):
            key = id_of(record.value.removesuffix("/about"))
            yield key, finding.value, rule.value, level.value
