"""The example in docs/library.md runs as it is printed."""

import re
from pathlib import Path


def test_the_example(capsys):
    page = (Path(__file__).parents[1] / "docs" / "library.md").read_text(encoding="utf-8")
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], {})
    printed = capsys.readouterr().out
    assert printed.startswith("5.5285") and "disease_free" in printed and "endemic" in printed
