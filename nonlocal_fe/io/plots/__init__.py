"""The pictures of a result. Matplotlib is imported when the first is drawn."""
