import pytest

from bgdiag import BgdiagError
from bgdiag.io.model import parse_model
from bgdiag.io.model.columns import with_columns

RIG = "elements: {out: {kind: signal, value: 2*u}}  # twice\n"


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("inputs: {u: {unit: V}}", "inputs: {u: {unit: V, column: new}}"),
        ("inputs: {u: {unit: %, }}", "inputs: {u: {unit: %, column: new, }}"),
        ("inputs:\n  u: {}  # plain", "inputs:\n  u: {column: new}  # plain"),
        ("inputs:\n  u:  # plain", "inputs:\n  u: {column: new}  # plain"),
        ("inputs:\n  u: {column: 'old one',   unit: V}", "inputs:\n  u: {column: new,   unit: V}"),
        ("inputs:\r\n\tu:\r\n\t\tunit: V  # ±", "inputs:\r\n\tu:\r\n\t\tcolumn: new\r\n\t\tunit: V  # ±"),
        ("inputs:\n  w: &a {column: x}\n  u: {<<: *a}", "inputs:\n  w: &a {column: x}\n  u: {column: new, <<: *a}"),
    ],
)
def test_only_the_column_changes(before, after):
    assert with_columns(f"{RIG}{before}\n", None, {"u": "new"}) == f"{RIG}{after}\n"


@pytest.mark.parametrize("column", ["p [bar]", "a: b, {c} # d", 'say "x" \\', "null", "1,5", "Δp", "*a", "x, %y"])
def test_any_header_comes_back(column):
    text = with_columns(f"{RIG}inputs: {{u: {{unit: V}}}}", None, {"u": column})
    assert parse_model(text).inputs["u"].column == column


@pytest.mark.parametrize("name", ["u", "w"])
def test_an_entry_that_two_meters_share_is_left_to_the_user(name):
    with pytest.raises(BgdiagError, match="Add `column: new` to it yourself"):
        with_columns(f"{RIG}inputs:\n  u: &a {{unit: V}}\n  w: *a\n", None, {name: "new"})
