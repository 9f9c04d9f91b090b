"""Write a matplotlib figure atomically, in the format that its file name asks for."""

import io
from pathlib import Path
from typing import TYPE_CHECKING

from flipteam_ros.files.disk import FileError, FilePath, write_atomically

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
    """Write the whole picture, or nothing."""
    picture = io.BytesIO()
    figure.savefig(picture, format=figure_format(path))
    write_atomically(path, picture.getvalue())


def literal(text: str) -> str:
    """A label that matplotlib shows as it is, and does not read as a formula."""
    return text.replace("$", r"\$")
