"""What DNB's published RDF and announcements say of single fields."""

import pytest

from tests.mapping.helpers import added

PERSON, WORK, SUBJECT = "100 1_ $$a Brandt, Ida", "130 _0 $$a Der Teich", "150 __ $$a Teich"
OTHER = "500 1_ $$0 (DE-588)9990000018 $$a Roos, Jan"


@pytest.mark.parametrize(
    ("field", "expected"),
    [
        ("430 _0 $$a The pond $$9 v:ISO639: eng", '"The pond"@en'),
        ("400 1_ $$a Brandt, Ida $$t Vijver $$9 v:Vorlage $$9 v:ISO639: dut", '"Vijver"@nl'),
        ("430 _0 $$a Étang $$9 L:fre $$9 v:ISO639: eng", '"Étang"@fr'),
        ("430 _0 $$a Рибњак $$9 U:Cyrl $$9 v:ISO639: srp", '"Рибњак"@sr-Cyrl'),
        ("430 _0 $$a Pond $$9 v:ISO639: xxx", '"Pond"'),
    ],
)
def test_a_remark_gives_the_language_of_a_title(field, expected):
    assert added(WORK, field) == [f"variantNameForTheWork {expected}"]
