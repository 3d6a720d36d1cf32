"""The page on which a chief reads how the department performs, and how far to trust Muster's times."""
