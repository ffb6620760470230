"""Run a query on inputs, a store or a server."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import pyoxigraph

from gnd2rdf.errors import OptionError, QueryError
from gnd2rdf.graph.triples import in_memory
from gnd2rdf.output import Target, format_of, open_output, refuse_overwriting
from gnd2rdf.pipeline import Run
from gnd2rdf.querying.catalogue import Query, find_query
from gnd2rdf.querying.preparing import Prepared, prepare
from gnd2rdf.querying.results import FORMATS, Results, check_format, failing_as_query, write_results
from gnd2rdf.querying.syntax import check_syntax
from gnd2rdf.readers import Source
from gnd2rdf.sparql.tokens import tokenise
from gnd2rdf.store import open_store, temporary_store
from gnd2rdf.store.endpoint import Endpoint
from gnd2rdf.terms import PREFIXES
from gnd2rdf.threads import run_interruptibly

if TYPE_CHECKING:
    from rdflib.query import Result

Path = str | os.PathLike[str]


def execute(prepared: Prepared, graph: pyoxigraph.Store | Endpoint) -> Results:
    """Read the results in the thread that called this, while the store is open."""
    if isinstance(graph, Endpoint):
        return graph.query(prepared.text)
    with failing_as_query():
        return graph.query(prepared.text, prefixes=PREFIXES)


def write_answer(
    run: Run,
    query: Path,
    sources: Sequence[Source] = (),
    *,
    params: Mapping[str, object] | None = None,
    store: Path | None = None,
    endpoint: str | None = None,
    target: Target = None,
    to: str | None = None,
    width: int | None = None,
) -> None:
    """The whole of `gnd2rdf query`."""
    if query == "-" and "-" in sources:
        raise OptionError("standard input cannot give both the query and the records")
    found = find_query(query)
    prepared = run_interruptibly(lambda: prepare(found, params, unparsed=endpoint is not None))
    gives_graph = prepared.form in ("CONSTRUCT", "DESCRIBE")
    suffixes = {name: form.suffixes for name, form in FORMATS.items()}
    chosen = format_of(target, to, suffixes, "ttl" if gives_graph else "table")
    check_format(chosen, gives_graph)
    refuse_overwriting(target, [query, *sources])
    with (
        open_output(target) as sink,
        _graph(run, found, prepared, sources, store, endpoint) as graph,
    ):
        run_interruptibly(
            lambda: write_results(execute(prepared, graph), chosen, sink.write, width=width)
        )


def query_result(
    run: Run,
    query: Path,
    sources: Sequence[Source] = (),
    *,
    params: Mapping[str, object] | None = None,
    store: Path | None = None,
    endpoint: str | None = None,
) -> "Result":
    """The same for Python."""
    found = find_query(query)
    prepared = run_interruptibly(lambda: prepare(found, params, unparsed=endpoint is not None))
    with _graph(run, found, prepared, sources, store, endpoint) as graph:
        return run_interruptibly(lambda: _for_rdflib(execute(prepared, graph), prepared.form))


@contextmanager
def _graph(
    run: Run,
    query: Query,
    prepared: Prepared,
    sources: Sequence[Source],
    store: Path | None,
    endpoint: str | None,
) -> Iterator[pyoxigraph.Store | Endpoint]:
    if [bool(sources), store is not None, endpoint is not None].count(True) != 1:
        raise OptionError("say what to query: either INPUT, or --store DIR, or --endpoint URL")
    if endpoint is not None:
        try:
            yield Endpoint(endpoint)
        except QueryError:
            # A server may know more than SPARQL 1.1, so ours is only the second opinion.
            run_interruptibly(
                lambda: check_syntax(query.text, tokenise(query.text), allow_service=True)
            )
            raise
        return
    if store is not None:
        opened = open_store(store, run)
    elif prepared.needs_findings:
        opened = temporary_store(run, sources, trust_reports=True)
    else:
        opened = temporary_store(run, sources, checked=False)
    with opened:
        yield in_memory(opened.dataset)


def _for_rdflib(results: Results, form: str) -> "Result":
    from rdflib import BNode, Graph, Literal, URIRef, Variable
    from rdflib.query import Result

    def convert(term: Any) -> URIRef | BNode | Literal:
        if isinstance(term, pyoxigraph.NamedNode):
            return URIRef(term.value)
        if isinstance(term, pyoxigraph.BlankNode):
            return BNode(term.value)
        if not isinstance(term, pyoxigraph.Literal):
            raise QueryError("the result holds a triple as a term, which rdflib cannot")
        plain = term.language or term.datatype.value == PREFIXES["xsd"] + "string"
        return Literal(term.value, term.language, None if plain else term.datatype.value, False)

    result = Result(form)
    with failing_as_query():
        if isinstance(results, pyoxigraph.QueryBoolean):
            result.askAnswer = bool(results)
        elif isinstance(results, pyoxigraph.QuerySolutions):
            result.vars = names = [Variable(each.value) for each in results.variables]
            result.bindings = [
                {name: convert(t) for name, t in zip(names, row, strict=True) if t is not None}
                for row in results
            ]
        else:
            result.graph = Graph()
            for prefix, iri in PREFIXES.items():
                result.graph.bind(prefix, iri)
            for subject, predicate, value in results:
                result.graph.add((convert(subject), convert(predicate), convert(value)))
    return result
