"""Model in, `Quantity` out.

A folder is a subject, with its machinery and its quantities. Its `TOPICS` names the modules that
provide quantities: each has a `TITLE`, an `ORDER` and functions under `@provides`. The files beside
this one hold the record, the registry of names and the lazy `Derivation`.
"""
