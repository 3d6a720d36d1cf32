"""The live schedule of shelter closings."""
