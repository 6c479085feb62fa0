"""Reads results that were computed elsewhere. Start at ``read.py``.

A file becomes tables (``layouts.py``, ``markup.py``, ``pscad.py``) or variables (``variables.py``). ``naming.py`` says
what each column or variable holds, ``collector.py`` puts its numbers at the case's buses and units, and ``unread.py``
refuses a file whose other numbers could be results too.
"""
