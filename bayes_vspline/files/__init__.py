"""From a file to a standard table, and back.

Reading passes through these folders in order, and each imports only from those before it:

1. ``unpacking``: a path to bytes and text, within limits.
2. ``formats``: bytes to a frame whose columns have the file's own names.
3. ``columns``: which column plays which role, and in which unit.
4. ``values``: cells to degrees, metres and metres per second.
5. ``times``: cells to UTC, or to seconds.
6. ``rows``: which rows are fixes, and of which mover and segment.

``vocabulary`` holds what all the stages know: names, units, time scales and producers. ``stages`` takes one file
through them, ``fleets`` joins several files, and ``reading`` is the way in. ``writing`` turns results into files.
"""
