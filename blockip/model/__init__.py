"""Problems, objectives, results and exact numbers."""
