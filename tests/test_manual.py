"""The manual shows what its examples really print, and covers the whole interface."""

import inspect
import re
import runpy
from importlib.metadata import version
from pathlib import Path

import pytest

import oscss

ROOT = Path(__file__).parents[1]
EXAMPLES = runpy.run_path(str(ROOT / "docs" / "examples.py"))
NUMBER = re.compile(r"-?\d+(?:\.(\d+))?(?:e[-+]\d+)?")
WITHOUT_EXAMPLE = {"Coupling", "Decomposition", "Separation"}  # their functions' show them


def words(text):
    return NUMBER.sub("#", text).split()


@pytest.mark.parametrize("page", EXAMPLES["PAGES"], ids=lambda page: page.stem)
def test_a_page_shows_what_its_examples_print(page):
    """Other processors round otherwise, so numbers need only be close. `make examples` mends it."""
    shown, (printed, figures) = page.read_text("utf-8"), EXAMPLES["run"](page)
    assert words(printed) == words(shown)
    for new, old in zip(NUMBER.finditer(printed), NUMBER.finditer(shown), strict=True):
        last_digits = 2 * 10.0 ** -len(old[1] or "")
        assert float(new[0]) == pytest.approx(float(old[0]), rel=0.05, abs=last_digits)
    assert list(figures) == [page.parent / name for name in EXAMPLES["IMAGE"].findall(shown)]


def test_every_link_leads_to_a_file_and_a_heading():
    for page in EXAMPLES["PAGES"]:
        for name, anchor in re.findall(r"\]\(([^)#:]*)(?:#(.*?))?\)", page.read_text("utf-8")):
            target = page.parent / name if name else page
            assert target.exists(), (page, name)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
                slugs = [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
                assert anchor in slugs, (page, name, anchor)


def test_every_public_name_is_listed_and_has_an_example():
    overview, reference = (
        (ROOT / "docs" / n).read_text("utf-8") for n in ("api.md", "reference.rst")
    )
    for name in oscss.__all__:
        assert re.search(f"`(oscss.)?{name}\\b", overview), name
        assert re.search(f":: (oscss.)?{name}\n", reference), name
    modules = oscss, oscss.io, oscss.datasets, oscss.baselines, oscss.compat
    items = {name: getattr(module, name) for module in modules for name in module.__all__}
    bare = {
        n for n, item in items.items() if not inspect.ismodule(item) and ">>>" not in item.__doc__
    }
    assert bare == WITHOUT_EXAMPLE


def test_the_version_is_the_same_everywhere():
    assert oscss.__version__ == version("oscss")
    assert f"version: {oscss.__version__}\n" in (ROOT / "CITATION.cff").read_text()


def test_the_table_from_damping_to_bandwidth():
    rows = re.findall(
        r"^\| (0\.9\d*) \| (.*) \|$", (ROOT / "docs/models.md").read_text("utf-8"), re.M
    )
    assert len(rows) == 3
    for damping, cells in rows:
        oscillator = oscss.Oscillator(10, float(damping), 1)
        widths = [f"{oscillator.bandwidth(fs):.3g} Hz" for fs in (100, 250, 1000)]
        assert cells.split(" | ") == widths
