"""Bound propagation (section 4.1): BdP, BdP+ and ABdP+, alone or plugged into ATB."""
