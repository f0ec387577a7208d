"""The code generator that makes the filter fast. ``docs/code-generator.md`` describes it."""
