import pytest

from fastqm import compat

collect_ignore = ["scripts"]


@pytest.fixture(autouse=True)
def leave_the_peers_unpatched():
    yield
    compat.uninstall()
