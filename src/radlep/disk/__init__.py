"""Where things lie on disk, and how files are written: in a campaign's folder, and in the installed package."""
