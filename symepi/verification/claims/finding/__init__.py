"""Claims found in TOML files and in manuscripts."""
