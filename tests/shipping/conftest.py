import pytest

import packaged


@pytest.fixture(scope="session")
def dist(tmp_path_factory):
    return packaged.build(packaged.shared_folder(tmp_path_factory))


@pytest.fixture(scope="session")
def verdaccio(tmp_path_factory):
    with packaged.published(packaged.shared_folder(tmp_path_factory)) as url:
        yield url
