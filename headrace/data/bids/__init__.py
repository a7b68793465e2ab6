"""Day-ahead bid files: Headrace's own, and Nord Pool's."""
