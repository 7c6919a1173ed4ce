"""Tests of what a run assumed. docs/assumptions.md gives each."""
