"""Run the manual's examples, and put what they print and draw into its pages.

A page's Python blocks run in order, in an empty folder. What one prints goes into a text block
below it, and its figures go into the images that follow. A shell block is run only if it has such
a text block, and must then be one `oscss` command.
"""

import contextlib
import io
import os
import re
import shlex
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
from matplotlib.figure import Figure
from PIL import Image

from oscss.cli.main import main

ROOT = Path(__file__).resolve().parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/**/*.md"))]
EXAMPLE = re.compile(
    r"^```(python|sh)\n(.*?)^```\n(\n```text\n.*?^```\n)?", re.DOTALL | re.MULTILINE
)
IMAGE = re.compile(r"!\[[^]]*\]\((.*?)\)")
WIDEST, DPI = 6.0, 160  # inches: in a wider figure, the lettering is too small on a phone


def run(page: Path) -> tuple[str, dict[Path, Figure]]:
    """The page with today's output, and the figure for each of its images."""
    text, namespace, figures = page.read_text("utf-8"), {"__name__": "example"}, {}

    def refreshed(match: re.Match[str]) -> str:
        language, code, shown = match.groups()
        plt.close("all")
        with contextlib.redirect_stdout(io.StringIO()) as stream:
            if language == "python":
                exec(code, namespace)
            elif shown and main(shlex.split(code)[1:]):
                raise RuntimeError(f"failed: {code}")
        following = text[match.end() :].partition("```")[0]
        if images := [page.parent / name for name in IMAGE.findall(following)]:
            figures.update(zip(images, map(plt.figure, plt.get_fignums()), strict=True))
        printed = re.sub(" +$", "", stream.getvalue(), flags=re.MULTILINE).strip("\n")
        printed = printed.replace(str(Path.cwd()), ".").replace(os.sep, "/")
        return f"```{language}\n{code}```\n" + (printed and f"\n```text\n{printed}\n```\n")

    # Windows cannot delete a file that an example has mapped.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as own, contextlib.chdir(own):
        return EXAMPLE.sub(refreshed, text), figures


def save(figure: Figure, path: Path) -> None:
    """With a palette, which makes the file a third of the size."""
    figure.set_figwidth(min(figure.get_figwidth(), WIDEST))
    figure.savefig(buffer := io.BytesIO(), dpi=DPI)
    Image.open(buffer).convert("RGB").quantize(dither=Image.Dither.NONE).save(path, optimize=True)


if __name__ == "__main__":
    plt.switch_backend("agg")
    for page in PAGES:
        text, figures = run(page)
        page.write_text(text, "utf-8")
        for path, figure in figures.items():
            save(figure, path)
