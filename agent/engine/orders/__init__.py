"""Our orders, their fills, and the books that they may take."""
