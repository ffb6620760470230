import gzip

import lxml.html
import pytest
from rdflib import Graph, Literal

from tests.web.helpers import record, texts

XML = """<?xml version="1.0" encoding="ISO-8859-1"?>
<record xmlns="http://www.loc.gov/MARC21/slim"><leader>00000nz  a2200000n  4500</leader>
<datafield tag="035" ind1=" " ind2=" "><subfield code="a">(DE-588)9990002037</subfield></datafield>
<datafield tag="110" ind1="2" ind2=" "><subfield code="a">Mühlenbund</subfield></datafield>
<datafield tag="410" ind1="2" ind2=" "><subfield code="a">MB</subfield>
<subfield code="4">abkz</subfield></datafield></record>"""
ALEPH = "110 $k Mühlenbund\r\n410 $k MB $4 abkz"


def checked(server, data, status=200, **options):
    response = server.request("POST", "/check", data=data, **options)
    assert response.status_code == status, response.text
    return lxml.html.fromstring(response.text)


def rules(page):
    return texts(page, "//*[contains(@class, 'rule')]")


@pytest.mark.parametrize(
    "text",
    [
        ALEPH,
        "110 2 $$a Mühlenbund\r\n410 2 $$a MB $$4 abkz",
        "005 Tb1\r\n110 Mühlenbund\r\n410 MB$4abkz",
        "002@ $0Tb1\r\n029A $aMühlenbund\r\n029@ $aMB$4abkz",
        XML,
    ],
)
def test_any_notation_gives_findings_and_rdf(server, text):
    page = checked(server, {"record": text, "partial": "1"})
    assert rules(page) == ["variant-code-unknown"]
    graph = Graph().parse(data=page.xpath("//pre")[0].text, format="turtle")
    assert Literal("Mühlenbund") in set(graph.objects())
    assert page.xpath("//textarea")[0].text.split() == text.split()


def test_the_options_are_those_of_validate(server):
    assert "country-code-missing" in rules(checked(server, {"record": ALEPH}))
    english, german = (
        texts(checked(server, {"record": ALEPH, "lang": lang}), "//*[@class='finding error']")
        for lang in ("en", "de")
    )
    assert len(english) == len(german)
    assert set(english).isdisjoint(german)
    assert "tag:410" in checked(server, {"record": ALEPH, "layers": "all"}).xpath("//pre")[0].text
    marc = {"record": "110 2 $$a Mühlenbund\n410 2 $$a MB $$4 abkz", "profile": "marc21"}
    assert "variant-code-unknown" not in rules(checked(server, marc))


def test_a_file_can_be_the_body(server):
    page = checked(server, gzip.compress(XML.encode("latin-1")), params={"partial": "1"})
    assert texts(page, "//h3/bdi") == ["Mühlenbund"]


@pytest.mark.parametrize(
    ("form", "said"),
    [
        ({"record": ""}, "Not read"),
        ({"record": "Dear colleague, here it is."}, "Not read"),
        ({"record": XML[:200]}, "Not read"),
        ({"record": '<!DOCTYPE a [<!ENTITY b "c">]><record>&b;</record>'}, "entity"),
        ({"record": ALEPH, "profile": "mine"}, "auto, gnd"),
    ],
)
def test_what_cannot_be_read_is_explained(server, form, said):
    assert said in texts(checked(server, form, 400), "//*[@role='alert']")[0]


def test_a_file_name_is_not_opened(server, inputs):
    assert not checked(server, {"record": str(inputs[1])}, 400).xpath("//pre")


def test_records_beyond_the_limit_are_not_dropped_silently(server):
    text = "".join(record(n, f"151 $a Ort {n}") for n in range(501))
    page = checked(server, {"record": text, "partial": "1"})
    assert len(page.xpath("//h3")) == 500
    assert "Only the first 500" in page.text_content()
