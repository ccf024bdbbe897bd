"""The commands of the worked pages, as they stand there."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]
PAGES = [*sorted(ROOT.glob("docs/worked/*.md")), ROOT / "crates/fwi-py/README.md"]


@pytest.mark.skipif(os.name != "posix", reason="the pages are written for bash")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_a_page_runs_and_ends_with_good_verdicts_and_the_errors_that_it_prints(page, tmp_path):
    text = page.read_text(encoding="utf-8")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for language, program in [("sh", ["bash", "-euc"]), ("python", [sys.executable, "-Werror::UserWarning", "-c"])]:
        script = "".join(re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE))
        # What these would install is what is being tested.
        script = re.sub(r"^(cargo|pip) install .*", "", script, flags=re.MULTILINE)
        subprocess.run([*program, script], cwd=tmp_path, env=os.environ | {"PATH": path}, check=True)
    for shown, made in re.findall(r'^!\[.*\]\((\S+) "(.+)"\)$', text, re.MULTILINE):
        # A PNG file begins with its width and height.
        assert (page.parent / shown).read_bytes()[:24] == (tmp_path / made).read_bytes()[:24], "run cargo xtask manual"
    summaries = [json.loads(file.read_text()) for file in tmp_path.rglob("summary.json")]
    assert summaries
    assert all(summary["verdict"] == "good" for summary in summaries)
    claims = re.findall(r"of (V[ps])\s+(?:falls\s+)?from\s+([\d.]+)\s+to\s+(about\s+)?([\d.]+)\s+%", text)
    for name, before, about, after in claims:
        scored = [own for own in summaries if own.get("rme_percent")]
        errors = [[own[key].get(name.lower()) for key in ("start_rme_percent", "rme_percent")] for own in scored]
        assert pytest.approx([float(before), float(after)], abs=0.6 if about else 0.15) in errors
