"""Answers from a fitted path: how far, how fast, where it stopped, and when it passed. See ``docs/answers.md``."""
