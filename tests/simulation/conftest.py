import textwrap

import pytest

from bgdiag import Rig


@pytest.fixture
def rig():
    """A rig from the text of a model file, without its first line."""
    return lambda text: Rig.from_text("format: 1\n" + textwrap.dedent(text))
