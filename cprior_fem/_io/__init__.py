"""Files and tables: reading them as users save them, and writing them safely."""
