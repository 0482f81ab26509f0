"""Pictures, movies and ParaView files. matplotlib is imported only when something is drawn."""
