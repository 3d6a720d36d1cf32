"""From text as dispatchers type it to a position, and back."""
