import re
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_the_python_example_runs():
    (example,) = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
    exec(example, names := {})
    assert names["profile"].complete
