"""Training, solving, scoring and comparing into a folder, and opening it again."""
