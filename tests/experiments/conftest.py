import pytest
from experiments.toys import write_corpus


@pytest.fixture(scope="session")
def toy_corpus(tmp_path_factory):
    return write_corpus(tmp_path_factory.mktemp("toy") / "corpus", 6)
