"""A client for the SPARQL 1.1 Protocol."""

import json
import re
from contextlib import suppress
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from gnd2rdf.errors import OptionError, QueryError, ServiceError

if TYPE_CHECKING:
    import requests
    from pyoxigraph import QueryBoolean, QuerySolutions, QueryTriples

_CONNECT_SECONDS = 15
_ACCEPT = (
    "application/sparql-results+json, application/n-triples, "
    "application/sparql-results+xml;q=0.8, text/turtle;q=0.8, application/rdf+xml;q=0.5"
)


class Endpoint:
    """A user and password in the address go out as HTTP Basic, and never into a message."""

    def __init__(self, url: str, timeout: float = 300) -> None:
        try:
            parts = urlsplit(url)
            usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            usable = False
        if not usable:
            raise OptionError(
                "the endpoint must be an address that starts with http:// or https://"
            )
        self.url, self.timeout = url, timeout
        self.name = parts._replace(netloc=parts.netloc.rpartition("@")[2], query="").geturl()
        # Oxigraph and Fuseki answer queries at .../query and take updates at .../update.
        stem, _, last = parts.path.rstrip("/").rpartition("/")
        self._update_url = url
        if last == "query":
            self._update_url = parts._replace(path=stem + "/update").geturl()
        elif last == "update":
            self.url = parts._replace(path=stem + "/query").geturl()

    def query(self, sparql: str) -> "QuerySolutions | QueryBoolean | QueryTriples":
        """The same kinds of result as `pyoxigraph.Store.query`."""
        import pyoxigraph

        response = self._post(self.url, {"query": sparql})
        media_type = response.headers.get("Content-Type", "").partition(";")[0].strip().lower()
        try:
            if "sparql-results" in media_type or media_type == "application/json":
                form = pyoxigraph.QueryResultsFormat.from_media_type(media_type)
                # Results are parsed as they are read; a broken one must fail here.
                first = pyoxigraph.parse_query_results(response.content, form)
                if isinstance(first, pyoxigraph.QuerySolutions):
                    for _ in first:
                        pass
                return pyoxigraph.parse_query_results(response.content, form)
            syntax = pyoxigraph.RdfFormat.from_media_type(media_type)
            if syntax is not None and "html" not in media_type:
                graph = pyoxigraph.Store()
                graph.extend(pyoxigraph.parse(response.content, syntax))
                return graph.query("CONSTRUCT WHERE { ?s ?p ?o }")
        except (SyntaxError, ValueError) as error:
            raise ServiceError(f"{self.name} sent a broken result: {error}") from error
        raise ServiceError(
            f"{self.name} answered with {media_type or 'no media type'}, which is no SPARQL "
            "result; is this the address of the endpoint itself?"
        )

    def update(self, sparql: str) -> None:
        self._post(self._update_url, {"update": sparql})

    def _post(self, url: str, form: dict[str, str]) -> "requests.Response":
        from importlib.metadata import version

        import requests

        ((operation, text),) = form.items()
        headers = {"Accept": _ACCEPT, "User-Agent": f"gnd2rdf/{version('gnd2rdf')}"}
        # A form is what all servers take for queries, but many limit its size.
        body: dict[str, str] | bytes = form
        if operation == "update":
            body = text.encode()
            headers |= {"Content-Type": "application/sparql-update", "Accept": "*/*"}
        try:
            response = requests.post(
                url,
                body,
                headers=headers,
                timeout=(min(_CONNECT_SECONDS, self.timeout), self.timeout),
                allow_redirects=False,  # most would turn the request into a GET without its body
            )
        except requests.Timeout:
            raise ServiceError(f"{self.name} did not answer in time") from None
        except (requests.RequestException, ValueError) as error:
            raise ServiceError(f"cannot reach {self.name}: {_cause(error)}") from None
        if response.status_code < 300:
            return response
        if response.is_redirect:
            moved = response.headers["Location"].partition("?")[0]
            raise ServiceError(f"{self.name} has moved; use {moved}")
        failure = (
            QueryError if (response.status_code, operation) == (400, "query") else ServiceError
        )
        raise failure(
            f"{self.name} refused the {operation} with HTTP {response.status_code}"
            + _explanation(response)
        )


def _cause(error: BaseException) -> str:
    """The innermost reason; the outer ones repeat the address with its secrets."""
    while inner := error.__cause__ or error.__context__:
        error = inner
    return getattr(error, "strerror", None) or type(error).__name__


def _explanation(response: "requests.Response") -> str:
    text = response.content[:20_000].decode("utf-8", "replace")
    if "html" in response.headers.get("Content-Type", ""):
        text = re.sub(r"<[^>]*>", " ", text)
    elif text.startswith("{"):
        with suppress(ValueError):
            text = str(json.loads(text).get("exception", text))
    text = " ".join(text.split())[:300]
    return f": {text}" if text else ""
