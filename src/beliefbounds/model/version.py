"""The package's version, which workers and checkpoints are compared with."""

VERSION = "0.1.0"
