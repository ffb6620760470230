"""What a release says of itself: `void.ttl` for programs, `index.html` for people."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gnd2rdf.publishing.atomic_folder import MARK
from gnd2rdf.publishing.metadata import Metadata
from gnd2rdf.publishing.release_files import Dump, File
from gnd2rdf.templating import templates_in
from gnd2rdf.terms import GND, PREFIXES, literal
from gnd2rdf.validation.rule_set import Level
from gnd2rdf.writers import FORMATS

_FORMAT_NAMES = {"ttl": "Turtle", "nt": "N-Triples", "jsonld": "JSON-LD", "rdfxml": "RDF/XML"}


@dataclass(frozen=True)
class Catalogue:
    metadata: Metadata
    dumps: list[Dump]
    layers: str
    issued: str
    modified: str
    all_numbered: bool
    findings: dict[Level, int]
    held_back: int | None
    """None unless only valid records were wanted."""

    @property
    def records(self) -> int:
        return sum(dump.records for dump in self.dumps)

    @property
    def triples(self) -> int:
        return sum(dump.triples for dump in self.dumps)

    @property
    def description(self) -> str:
        what = " with every field and subfield" if self.layers == "all" else ""
        return self.metadata.description or (
            f"Authority records as linked data in the terms of the GND Ontology{what}, "
            "validated with SHACL."
        )

    def address(self, file: File) -> str:
        """Without a URL it is relative, and so right wherever the folder is served."""
        return self.metadata.url + file.path.name

    def void(self) -> str:
        return MARK + self._render("void.ttl.j2")

    def index(self) -> str:
        return self._render("index.html")

    def schema_org(self) -> dict[str, object]:
        metadata = self.metadata
        publisher = {
            "@type": "Organization",
            "name": metadata.publisher,
            "url": metadata.publisher_url,
        }
        dataset = {
            "@context": "https://schema.org/",
            "@type": "Dataset",
            "name": metadata.title,
            "description": self.description,
            "url": metadata.url,
            "license": metadata.license,
            "publisher": (metadata.publisher or metadata.publisher_url) and _stated(publisher),
            "datePublished": self.issued,
            "dateModified": self.modified,
            "distribution": [
                {
                    "@type": "DataDownload",
                    "name": file.path.name,
                    "contentUrl": self.address(file),
                    "encodingFormat": FORMATS[to].media_type,
                    "contentSize": f"{file.sink.size} B",
                    "sha256": file.sha256,
                }
                for dump in self.dumps
                for to, file in dump.files.items()
            ],
        }
        return _stated(dataset)

    def _render(self, template: str) -> str:
        templates = templates_in(Path(__file__).with_name("templates"))
        templates.filters.update(
            literal=literal,
            number="{:,}".format,
            heading=lambda dump: dump.name.replace("-", " ").capitalize(),
        )
        return templates.get_template(template).render(
            release=self,
            metadata=self.metadata,
            formats=FORMATS,
            format_names=_FORMAT_NAMES,
            prefixes=PREFIXES,
            gnd=GND,
        )


def _stated(members: dict[str, Any]) -> dict[str, object]:
    return {name: value for name, value in members.items() if value}
