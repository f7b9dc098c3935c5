"""Python's warning filters belong to the whole process, so code that may run in a thread leaves them alone."""

import warnings

import pytest

from compose.base.errors import ModelError, Place
from compose.formats.kappa.template_python import Interpreter


@pytest.mark.parametrize(
    ("code", "text"),
    [
        (r'"\d" + "\\d" + r"\d" + "\x41\101\"\477"', '\\d\\d\\dAA"Ŀ'),
        (r"""'1if' + "'\q" # it's \q""", "1if'\\q"),
        ("0x1F + 1_0 + 1e1 + .5 + 2. + 0b11 + 1.e-0", "57.5"),
        ("1if 2else 3", None),
        ("0x1for 2.or 3", None),
        (r'"\d', None),
    ],
)
def test_a_template_needs_no_filter_to_keep_the_parser_quiet(code, text):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        if text is None:
            with pytest.raises(ModelError):
                Interpreter({}).text(code, Place("file"))
        else:
            assert Interpreter({}).text(code, Place("file")) == text
    assert not caught
