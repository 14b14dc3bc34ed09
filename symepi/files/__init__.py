"""The user's files: which were read, which may be replaced, and how one is written."""
