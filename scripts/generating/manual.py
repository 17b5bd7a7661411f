"""MkDocs hooks that show datasets/README.md, which lies outside docs/, as the site's page data.md."""

import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

DATA_PAGE = Path(__file__).parents[2] / "datasets" / "README.md"


def on_files(files: Files, config: Any) -> Files:
    files.append(File.generated(config, "data.md", content=DATA_PAGE.read_text("utf-8")))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    """Links are written to work in the repository, where the page has another place."""
    return re.sub(r"\]\(\.\./docs/", "](", markdown.replace("](../datasets/README.md", "](data.md"))
