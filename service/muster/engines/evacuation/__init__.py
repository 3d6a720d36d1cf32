"""Families of assignments of cells to shelters, held as decision diagrams."""
