from contextlib import closing

import pytest

from tests.operations.servers import Receiver


@pytest.fixture
def receiver():
    with closing(Receiver()) as server:
        yield server
