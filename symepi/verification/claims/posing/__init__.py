"""From a claim's text to a problem of pure mathematics."""
