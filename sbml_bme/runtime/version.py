"""The package's version, where the build and the exports can both read it."""

VERSION = "0.1.0"
