"""Passes over a chain that are traced for one layout of the state: see ``docs/code-generator.md``."""
