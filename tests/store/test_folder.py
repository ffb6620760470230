import json
import os
import shutil

import pyoxigraph
import pytest

from gnd2rdf.errors import StoreError
from gnd2rdf.pipeline import Run
from gnd2rdf.store import load, open_store, write_store
from tests.store.helpers import (
    as_file,
    ask,
    body,
    contents,
    faulty,
    fill,
    kill_at,
    kill_points,
    merge,
    number,
    statements,
    steps_of,
)

VERSION_1 = r"""
@prefix g2r: <https://w3id.org/gnd2rdf/vocab#> .
@prefix tag: <https://w3id.org/gnd2rdf/marc#tag-> .
<https://d-nb.info/gnd/9991000011> <https://example.org/name> [ <https://example.org/is> "Alt" ] .
<https://d-nb.info/gnd/9991000011/about> a g2r:GndRecord ; g2r:status "live" ; g2r:id "9991000011" ;
  tag:001 "9991000011" ; tag:005 "20190301120000.0" ; tag:110 <urn:old:9991000011/110/1> .
<urn:old:9991000011/110/1> g2r:tag "110" ; g2r:indicator1 "2" ; g2r:text "$a Alt" .
<urn:old:9991000011/finding/1> g2r:record <https://d-nb.info/gnd/9991000011/about> .
g2r:ledger { <https://d-nb.info/gnd/9991000011/about> g2r:digest "00" ;
  g2r:marc '["gnd", "", [["110", "2 \\u001faAlt"]]]' }
""".replace("9991000011", number(1))


def test_a_store_laid_out_as_version_1_opens_and_takes_updates(tmp_path):
    old = tmp_path / "old"
    old.mkdir()
    graph = pyoxigraph.Store(old / "data-0123456789abcdef")
    graph.load(VERSION_1, pyoxigraph.RdfFormat.TRIG)
    del graph
    (old / "store.json").write_text(
        '{"format": 1, "base_iri": "urn:old:", "data": "data-0123456789abcdef", "state": {"a": 1}}'
    )
    with open_store(old) as store:
        assert (store.base_iri, store.state) == ("urn:old:", {"a": 1})
        assert [each.fields for each in store.records()] == [[("110", "2 \x1faAlt")]]
        assert store.record(number(1)).fields[-1] == ("110", "2 \x1faAlt")
    assert fill(old, [body(1, year=2018)]).older == 1
    fill(old, [body(1)])
    fill(tmp_path / "new", [body(1)], base_iri="urn:old:")
    assert statements(old) == statements(tmp_path / "new")


@pytest.mark.parametrize(
    ("change", "message"),
    [({"format": 2}, "format version 2"), ({"data": "../other"}, "damaged")],
)
def test_an_unknown_store_is_refused_untouched(tmp_path, change, message):
    fill(tmp_path, [body(1)])
    manifest = tmp_path / "store.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | change))
    before = contents(tmp_path)
    for attempt in (lambda: open_store(tmp_path), lambda: fill(tmp_path, [body(2)])):
        with pytest.raises(StoreError, match=message):
            attempt()
    assert contents(tmp_path) == before


def test_other_folders_are_no_stores(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    for path in (tmp_path, tmp_path / "notes.txt"):
        with pytest.raises(StoreError, match="not a gnd2rdf store"):
            fill(path, [body(1)])
    with pytest.raises(StoreError, match="no store at"):
        open_store(tmp_path / "missing")
    with pytest.raises(StoreError, match="no store at"), write_store(tmp_path / "m", create=False):
        pass
    assert os.listdir(tmp_path) == ["notes.txt"]


@pytest.mark.parametrize("lost", ["CURRENT", "*.sst"])
def test_damaged_files_give_a_message(tmp_path, lost):
    fill(tmp_path, [body(1)])
    for file in tmp_path.glob(f"data-*/{lost}"):
        file.unlink()
    before = contents(tmp_path)
    with pytest.raises(StoreError, match="cannot open the store"):
        open_store(tmp_path)
    with pytest.raises(StoreError, match="cannot open the store"):
        fill(tmp_path, [body(2)])
    assert contents(tmp_path) == before


def test_a_second_writer_is_told(run, tmp_path):
    records = as_file(tmp_path / "in.mrk", [body(2)])
    with write_store(tmp_path / "store") as store:
        load(Run(), [body(1)], store)
        done = run("load", records, "--store", tmp_path / "store")
        with pytest.raises(StoreError, match="has not finished"):
            open_store(tmp_path / "store")
    assert done.returncode == 2
    assert "another gnd2rdf is writing" in done.stderr
    assert ask(tmp_path / "store", "SELECT ?id { [] g2r:id ?id }") == [(number(1),)]


def test_a_reader_keeps_its_state_and_changes_nothing(tmp_path):
    fill(tmp_path, [body(1, "Alt")])
    files = contents(tmp_path)
    with open_store(tmp_path) as reader:
        before = list(reader.records())
        assert contents(tmp_path) == files
        fill(tmp_path, [body(1, "Neu", 2021)], [body(2)])
        assert not reader.is_current()
        assert list(reader.records()) == before
        assert len(list(tmp_path.glob("data-*"))) == 2
    fill(tmp_path, [])
    with open_store(tmp_path) as later:
        assert later.revision != reader.revision
        assert sorted(os.listdir(tmp_path)) == [later.revision, "store.json"]


def test_graph_and_state_last_together_or_not_at_all(tmp_path):
    with pytest.raises(KeyboardInterrupt), write_store(tmp_path) as store:
        for index in (1, 2):
            store.commit()
            load(Run(), [body(index)], store)
            store.state["page"] = index
        raise KeyboardInterrupt
    with open_store(tmp_path) as store:
        assert store.state == {"page": 1}
        assert len(list(store.records())) == 1


@pytest.mark.parametrize("first", [[], [faulty(1, "Alt"), merge(2, 3), body(3), body(4)]])
def test_a_killed_load_is_undone_or_done_and_can_be_repeated(tmp_path, first):
    records = as_file(tmp_path / "in.mrk", [body(1, "Neu", 2021), merge(3, 4), faulty(5)])
    start, store = tmp_path / "start", tmp_path / "store"
    start.mkdir()
    if first:
        fill(start, first)
    shutil.copytree(start, store)
    steps = steps_of("load", records, "--store", store)
    expected = statements(store)
    for step in kill_points(steps, 4):
        shutil.rmtree(store)
        shutil.copytree(start, store)
        kill_at(step, "load", records, "--store", store)
        if first:
            assert statements(store) in (statements(start), expected)
        fill(store, [records])
        assert statements(store) == expected
        assert len(os.listdir(store)) == 2
