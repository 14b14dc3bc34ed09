"""Integration of differential equations through steps, events and deep troughs."""
