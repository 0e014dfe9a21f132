"""Tables and HTML pages. Users' text is escaped here, and nowhere else."""
