"""Reruns the experiments of the ATB paper. See docs/paper.md."""
