import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def reference():
    """The folder of real records, guides and vocabularies, which is no part of the project."""
    folder = os.environ.get("GND2RDF_REFERENCE")
    if not folder:
        pytest.skip("GND2RDF_REFERENCE is not set")
    return Path(folder).resolve()
