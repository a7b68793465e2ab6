"""Results as tables, JSON documents, charts, pages and sentences, for the command line and the API alike."""
