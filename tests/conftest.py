import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def data():
    """The folder of outside test data, which cannot ship with the project."""
    folder = os.environ.get("HQRESTORE_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set HQRESTORE_DATA to the folder of outside test data")
    return Path(folder)
