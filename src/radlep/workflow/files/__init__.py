"""A campaign's files: where they are, which of them count, and how they enter the pipeline."""
