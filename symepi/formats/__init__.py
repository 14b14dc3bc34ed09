"""A file or text in, a model or an expression out."""
