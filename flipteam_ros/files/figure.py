"""Write a matplotlib figure atomically, in the format that its file name asks for."""

import io
from pathlib import Path
from typing import TYPE_CHECKING

from flipteam_ros.files.atomic import write_atomically
from flipteam_ros.files.errors import FileError
from flipteam_ros.files.text import FilePath

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = ("png", "svg", "pdf")


def figure_format(path: FilePath) -> str:
    """Call this before long work, so that a bad name fails early."""
    suffix = Path(path).suffix[1:].lower()
    if suffix not in _FORMATS:
        raise FileError(f"cannot draw {path}: end its name in .{', .'.join(_FORMATS)}")
    return suffix


def save_figure(figure: "Figure", path: FilePath) -> None:
    picture = io.BytesIO()
    figure.savefig(picture, format=figure_format(path))
    write_atomically(path, picture.getvalue())


def literal(text: str) -> str:
    """A label that matplotlib shows as it is, and does not read as a formula."""
    return text.replace("$", r"\$")
