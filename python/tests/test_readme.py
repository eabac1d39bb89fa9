import re
from pathlib import Path

import pytest


def test_the_readme_prints_what_it_says(capsys):
    pytest.importorskip("cvxpy")
    readme = (Path(__file__).parents[2] / "README.md").read_text()
    exec(re.search(r"```python\n(.*?)```", readme, re.DOTALL)[1], {})
    status, optimum = capsys.readouterr().out.splitlines()
    assert status == "solved (50, 20)"
    assert float(optimum) == pytest.approx(2**0.5)
