"""Dispatch, self-contained and on the live region."""
