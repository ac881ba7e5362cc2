import pytest


@pytest.fixture(autouse=True, scope="package")
def private_wisdom(tmp_path_factory):
    """Keep the tests out of the user's cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("FASTQM_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
        yield
