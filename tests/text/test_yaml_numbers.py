"""Long lists of numbers, which are read by a shorter way, come out as ruamel would give them."""

import pytest

from episweep.text import yaml_tree

ROW = "1, 2.5,-3e-2, 010, 5, 6.0, 7"


@pytest.mark.parametrize(
    "text",
    [
        f"a: [[{ROW}],\n  [{ROW},\n   {ROW}]]\nb: 1",
        f"a: &x [0.1*k, {ROW}, k]\nb: *x",
        f"a: [&x {ROW}]\nb: *x",
        f"a: [max(0, {ROW}, 8), 2 + {ROW}]",
        f"a: 'is [{ROW}]'\nb: [{ROW}]  # [{ROW}]",
        f"a: {{rows: {{b: [{ROW}]}}}}",
        f"a: |\n  [{ROW}]\nb:\n  - {ROW}, 8",
    ],
)
def test_the_data_and_the_lines_are_the_same(text, monkeypatch):
    found = yaml_tree.parse_yaml(text)
    monkeypatch.setattr(yaml_tree, "_composed_quickly", lambda text: None)
    assert found == yaml_tree.parse_yaml(text)
