"""From a table of results to a file."""

from bayes_vspline.files.writing.output import write, write_csv, writer_for

__all__ = ["write", "write_csv", "writer_for"]
