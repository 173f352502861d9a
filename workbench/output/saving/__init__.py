"""Saved fits and verifications."""
